package web

import (
	"crypto/subtle"
	"encoding/json"
	"errors"
	"hash/maphash"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/time/rate"
)

const (
	strangersBody = 32 << 10
	decisionBody  = 512 << 10

	requestsPerSecond = 10
	requestsAtOnce    = 60
	// floodPause holds each refusal for haste, so that a flood costs at most one
	// request a second for each connection.
	floodPause = time.Second
)

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

var (
	errHaste      = refusal{http.StatusTooManyRequests, "Too many requests are coming in. Wait a moment, and try again."}
	errWrongHost  = refusal{http.StatusMisdirectedRequest, "This page answers only at the address in its settings. A proxy must pass on the Host header."}
	errCrossSite  = refusal{http.StatusForbidden, "That came from another site, so it was refused. Nothing was changed."}
	errTooLarge   = refusal{http.StatusRequestEntityTooLarge, "That is more than the page takes at once. Nothing was changed."}
	errMalformed  = refusal{http.StatusBadRequest, "The page could not read that. Nothing was changed. Load it again."}
	errNoSuchPage = refusal{http.StatusNotFound, "There is no such page."}
)

// A refusal is an error in words for whoever is at the browser.
type refusal struct {
	status int
	why    string
}

func (r refusal) Error() string { return r.why }

// rations shares a fixed number of allowances among any number of visitors.
type rations struct {
	seed    maphash.Seed
	buckets [16]*rate.Limiter
}

func newRations() *rations {
	r := &rations{seed: maphash.MakeSeed()}
	for i := range r.buckets {
		r.buckets[i] = rate.NewLimiter(requestsPerSecond, requestsAtOnce)
	}
	return r
}

func (r *rations) allow(visitor string) bool {
	return r.buckets[maphash.String(r.seed, visitor)%uint64(len(r.buckets))].Allow()
}

// network takes a whole IPv6 network for one visitor.
func network(remote string) string {
	from, _ := netip.ParseAddrPort(remote) // those without an address share an allowance
	addr := from.Addr().Unmap()
	if addr.Is6() {
		return netip.PrefixFrom(addr, 48).Masked().String()
	}
	return addr.String()
}

// ServeHTTP applies the guards that every request passes.
func (p *page) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
	if p.origin.Scheme == "https" {
		h.Set("Strict-Transport-Security", "max-age=31536000")
	}
	switch {
	case !p.allow(r):
		select {
		case <-time.After(floodPause):
		case <-r.Context().Done():
		}
		h.Set("Retry-After", "1")
		errHaste.writePlain(w)
	case !strings.EqualFold(r.Host, p.origin.Host):
		errWrongHost.writePlain(w)
	case r.Method != http.MethodGet && r.Method != http.MethodHead && r.Header.Get("Origin") != p.origin.String():
		errCrossSite.writePlain(w)
	default:
		p.mux.ServeHTTP(w, r)
	}
}

// allow keeps a flood of strangers from using up the allowance of those who are signed in.
func (p *page) allow(r *http.Request) bool {
	if s, found := p.session(r); found {
		return p.guests.allow(string(s.passkey.User))
	}
	return p.strangers.allow(network(r.RemoteAddr))
}

func (r refusal) writePlain(w http.ResponseWriter) { http.Error(w, r.why, r.status) }

func readJSON[T any](w http.ResponseWriter, r *http.Request, limit int64) (body T, err error) {
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, limit))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&body)
	if _, large := errors.AsType[*http.MaxBytesError](err); large {
		return body, errTooLarge
	} else if err != nil {
		return body, errMalformed
	}
	return body, nil
}

func writeJSON[T any](w http.ResponseWriter, body T) error {
	data, err := json.Marshal(body)
	if err == nil {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(data) // a browser that has left needs no answer
	}
	return err
}

func sameSecret(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }
