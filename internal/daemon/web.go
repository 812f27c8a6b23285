package daemon

import (
	"path/filepath"

	"msssd/internal/passkeys"
	"msssd/internal/web"
)

// servePage opens the approvers' page, if the config asks for one.
func (d *daemon) servePage() (stop func(), err error) {
	settings := d.config.Web
	if settings.Listen == "" {
		return func() {}, nil
	}
	for _, path := range []*string{&settings.Cert, &settings.Key} {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(d.Home.Dir, *path)
		}
	}
	d.page, err = web.Serve(web.Options{Config: settings, Node: d.node, Passkeys: passkeys.Store{Home: d.Home}, Member: d.config.Name, Log: d.log})
	if err != nil {
		return nil, err
	}
	return d.page.Close, nil
}

func (d *daemon) reloadCertificate() {
	if d.page == nil {
		return
	}
	if err := d.page.Reload(); err != nil {
		d.log.Error("the page's certificate was not reloaded; the old one stays in force", "error", d.Wording(err))
	}
}
