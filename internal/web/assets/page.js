// The server draws every screen. This adds what it cannot: passkeys, local
// times, and keeping a screen up to date.
"use strict";

const base = document.body.dataset.base;
const main = document.querySelector("main");
const byID = (id) => document.getElementById(id);
const unreachable = "This member did not answer. Check your connection, and then look whether the decision was made.";

async function post(path, body) {
  const response = await fetch(base + path, {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body),
  }).catch(() => { throw new Error(unreachable); });
  if (response.ok) return response.json();
  // Anything but plain text is a proxy's own error page.
  throw new Error(response.headers.get("Content-Type")?.startsWith("text/plain") ? await response.text() : unreachable);
}

// Passkeys

const decode = (text) => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));
const encode = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");

async function usePasskey(method, { publicKey }) {
  if (!window.PublicKeyCredential) throw new Error("This browser cannot use passkeys here. Open the page in your device’s own browser.");
  publicKey.challenge = decode(publicKey.challenge);
  if (publicKey.user) publicKey.user.id = decode(publicKey.user.id);
  for (const allowed of publicKey.allowCredentials ?? []) allowed.id = decode(allowed.id);
  const credential = await navigator.credentials[method]({ publicKey }).catch((error) => {
    throw new Error(error.name === "NotAllowedError"
      ? "The passkey was not confirmed, so nothing was changed. You can try again."
      : `The passkey could not be used, so nothing was changed. The browser says: ${error.message}`);
  });
  const response = { transports: credential.response.getTransports?.() };
  for (const field of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    if (credential.response[field]) response[field] = encode(credential.response[field]);
  }
  return { id: credential.id, rawId: encode(credential.rawId), type: credential.type, response };
}

// Forms

// The token follows the #, so that no proxy logs it and no preview spends it.
const invitation = () => ({ token: location.hash.slice(1) });

const actions = {
  async signin() {
    await post("/signin", { credential: await usePasskey("get", await post("/signin/begin", {})) });
    location.reload();
  },
  async invite() {
    await post("/invite", { ...invitation(), credential: await usePasskey("create", await post("/invite/begin", invitation())) });
    location.replace("/");
  },
  async signout() {
    await post("/signout", {});
    location.assign("/");
  },
  async decide(form) {
    const decision = { ...JSON.parse(form.dataset.decision), action: form.querySelector("button").value };
    if (form.dataset.round) decision.rounds = [form.dataset.round];
    const { leave, hours, uses } = form.elements;
    if (leave?.checked) decision.leave = true;
    if (Number(hours?.value)) Object.assign(decision, { hours: Number(hours.value), uses: Number(uses.value) });
    const options = await post("/decide/begin", { decision });
    const { notes } = await post("/decide", { decision, credential: options ? await usePasskey("get", options) : undefined });
    // Staying would put a button for later requests where the finger still is.
    if (form.dataset.then) history.replaceState(null, "", base + form.dataset.then);
    await refresh(true);
    byID("notes").replaceChildren(...notes.map((text, i) =>
      Object.assign(document.createElement("p"), { className: i ? "note urgent" : "note good", textContent: text })));
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  },
};

function fail(form, error) {
  Object.assign(form.querySelector(".failure"), { textContent: error.message, hidden: false }).focus();
}

let busy = false;
document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.do) return;
  event.preventDefault();
  if (busy) return;
  busy = true;
  const button = form.querySelector("button");
  button.setAttribute("aria-disabled", "true"); // a disabled button would lose the focus
  for (const old of document.querySelectorAll(".failure")) old.hidden = true;
  await actions[form.dataset.do](form).catch((error) => fail(form, error));
  button.removeAttribute("aria-disabled");
  busy = false;
});

if (main.dataset.screen === "invite") {
  addEventListener("hashchange", () => location.reload());
  post("/invite/begin", invitation()).then(() => { byID("offer").hidden = false; }, (error) => fail(main, error));
}

// Times

const distances = new Intl.RelativeTimeFormat("en");
function distance(date) {
  const minutes = (date - Date.now()) / 60000;
  const size = Math.abs(minutes);
  if (size < 1) return minutes > 0 ? "in under a minute" : "just now";
  if (size < 90) return distances.format(Math.round(minutes), "minute");
  return size < 48 * 60 ? distances.format(Math.round(minutes / 60), "hour") : distances.format(Math.round(minutes / 1440), "day");
}

const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
function showTimes() {
  for (const time of document.querySelectorAll("time")) {
    const date = new Date(time.dateTime);
    const text = "relative" in time.dataset ? distance(date) : dates.format(date);
    if (time.textContent !== text) time.textContent = text;
  }
}

// Keeping up to date

let drawn = main.innerHTML; // as the server wrote it
let tag = "";
let latest = 0;

async function refresh(decided) {
  const turn = ++latest;
  const response = await fetch(location.href, { headers: decided ? {} : { "If-None-Match": tag }, signal: AbortSignal.timeout(20000) }).catch(() => null);
  const html = response?.ok && await response.text().catch(() => null);
  if (turn !== latest || busy && !decided) return;
  if (response?.status === 401) return location.reload();
  byID("offline").hidden = Boolean(html) || response?.status === 304;
  if (!html) return;
  tag = response.headers.get("ETag");
  const page = new DOMParser().parseFromString(html, "text/html");
  const fresh = page.querySelector("main");
  document.title = page.title;
  byID("waiting").replaceWith(page.getElementById("waiting"));
  // What a button decides never changes unless the operator asks to see it.
  const held = !decided && Boolean(fresh.dataset.offer) && fresh.dataset.offer !== main.dataset.offer;
  byID("changed").hidden = !held;
  const choosing = !decided && fresh.dataset.offer && main.querySelector(".options[open]");
  if (!held && !choosing && fresh.innerHTML !== drawn) draw(fresh);
}

function draw(fresh) {
  const focused = main.contains(document.activeElement) && document.activeElement.getAttribute("href");
  const waited = main.querySelectorAll(".attention").length;
  drawn = fresh.innerHTML;
  main.replaceChildren(...fresh.childNodes);
  Object.assign(main.dataset, fresh.dataset);
  main.toggleAttribute("data-live", "live" in fresh.dataset);
  if (focused) main.querySelector(`[href="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  if (main.querySelectorAll(".attention").length > waited) {
    byID("notes").replaceChildren(Object.assign(document.createElement("p"), { className: "unseen", textContent: "A new request waits for you." }));
  }
  showTimes();
}

async function keepUp() {
  if ("live" in main.dataset && !document.hidden && !busy) await refresh(false);
  showTimes();
  setTimeout(keepUp, 2000);
}

showTimes();
setTimeout(keepUp, 2000);
