package harness

import (
	"io/fs"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// moduleDir is empty when the programs under test were built elsewhere.
var moduleDir string

func findModule() {
	dir, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}").Output()
	check(err)
	moduleDir = strings.TrimSpace(string(dir))
}

// dependOnSources keeps go test from reusing a result after the programs have
// changed. Its cache cannot see what a child process compiles, only the files
// and folders that are opened while tests run; so TestMain is too early.
var dependOnSources = sync.OnceFunc(func() {
	if moduleDir == "" {
		return
	}
	check(filepath.WalkDir(moduleDir, func(path string, entry fs.DirEntry, err error) error {
		// Hidden and unreadable folders hold no source.
		if err != nil || entry.IsDir() && path != moduleDir && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return nil
	}))
})
