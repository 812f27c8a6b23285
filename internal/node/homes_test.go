package node

import (
	"io/fs"
	"os"
	"path/filepath"

	"msssd/api"
)

// homeFiles holds the content of a home's files, by their paths in it.
type homeFiles map[string][]byte

func (s *site) snapshot() homeFiles {
	s.t.Helper()
	files, root := homeFiles{}, os.DirFS(s.dir.Dir)
	check(s.t, fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			files[path], err = fs.ReadFile(root, path)
		}
		return err
	}))
	return files
}

// restoreFrom makes the home anew from its seed and a board file.
func (s *site) restoreFrom(file api.File) *site {
	s.t.Helper()
	s.stop()
	check(s.t, os.RemoveAll(s.dir.Dir))
	check(s.t, s.dir.Create(s.seed, nil, nil))
	check(s.t, must(Inspect(s.seed, file, "")).Join(s.dir, true))
	return s
}

// restore replaces the home with a copy, and opens it for a command.
func (s *site) restore(files homeFiles) {
	s.t.Helper()
	s.stop()
	check(s.t, os.RemoveAll(s.dir.Dir))
	for path, data := range files {
		path = filepath.Join(s.dir.Dir, path)
		check(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
		check(s.t, os.WriteFile(path, data, 0o600))
	}
	s.command()
}
