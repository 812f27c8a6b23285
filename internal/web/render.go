package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"sync"

	"msssd/api"
	"msssd/internal/text"
)

//go:embed assets templates
var files embed.FS

// templates are parsed at the first visit, so that no command's start pays for them.
var templates = sync.OnceValues(parseTemplates)

func parseTemplates() (*template.Template, error) {
	return template.New("").Funcs(template.FuncMap{
		"short": api.ShortID, "key": spacedKey, "list": spokenList, "count": count, "span": spokenSeconds, "sentence": sentence,
		"words": text.Escape, "event": spokenEvent, "name": spokenName,
	}).ParseFS(files, "templates/*.html")
}

// A screen is what one address shows.
type screen struct {
	Template, Title string
	// Tab is the part of the site that it belongs to.
	Tab string
	// Live makes the browser keep it up to date.
	Live bool
	// Offer stands for what its buttons would decide. A browser never swaps
	// one offer for another under the operator's finger.
	Offer string
	Body  any // of the template's own type

	Operator *operator // nil before the sign-in
	Base     string
	Passkeys bool
	Content  template.HTML
}

type operator struct {
	Member, Group, Passkey string
	Waiting                int
}

func (p *page) render(w http.ResponseWriter, r *http.Request, status int, s screen) error {
	t, err := templates()
	if err != nil {
		return err
	}
	s.Passkeys = p.login.usesPasskeys()
	if s.Operator != nil {
		s.Base = p.base // a secret, behind a one-time link
	}
	var content, whole bytes.Buffer
	if err := t.ExecuteTemplate(&content, s.Template, s); err != nil {
		return err
	}
	s.Content = template.HTML(content.String()) // the package has just escaped it
	if err := t.ExecuteTemplate(&whole, "frame", s); err != nil {
		return err
	}
	tag := fmt.Sprintf(`"%x"`, sha256.Sum256(whole.Bytes()))
	w.Header().Set("ETag", tag)
	if status == http.StatusOK && r.Header.Get("If-None-Match") == tag {
		w.WriteHeader(http.StatusNotModified)
		return nil
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(whole.Bytes()) // a browser that has left needs no answer
	return nil
}

func serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	// By hand, since the mime package would read the system's tables into memory.
	kind, known := map[string]string{"page.css": "text/css; charset=utf-8", "page.js": "text/javascript; charset=utf-8", "icon.svg": "image/svg+xml"}[name]
	if !known {
		errNoSuchPage.writePlain(w)
		return
	}
	w.Header().Set("Content-Type", kind)
	http.ServeFileFS(w, r, files, "assets/"+name)
}
