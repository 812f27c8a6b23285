package cli

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// mayNameCommands are the commands themselves, and what only tests and measures them.
var mayNameCommands = strings.Fields("bench cmd test internal/ageplugin internal/cli internal/harness internal/study internal/testnet")

// callsCryptsetup holds the flags of another program.
const callsCryptsetup = "internal/luks/cryptsetup.go"

// Below the commands an error has a reason, and package advice adds the next step.
func TestNothingBelowTheCommandsNamesACommandOrAFlag(t *testing.T) {
	var names []string
	for _, cmd := range newApp().rootCommand().Commands() {
		names = append(names, cmd.Name())
	}
	// "msssd card of NAME" heads a card.
	heading := strings.NewReplacer("msssd card of ", "")
	naming := regexp.MustCompile("`msssd|\\bmsssd (" + strings.Join(names, "|") + ")\\b|(^|[\\s`(])--[a-z]")
	const root = "../.."
	files, literals := token.NewFileSet(), 0
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != root && (strings.HasPrefix(entry.Name(), ".") || slices.Contains(mayNameCommands, strings.TrimPrefix(path, root+"/"))):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || path == root+"/"+callsCryptsetup:
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
				literals++
				if text, _ := strconv.Unquote(literal.Value); naming.MatchString(heading.Replace(text)) {
					t.Errorf("%s: %.120s", files.Position(literal.Pos()), literal.Value)
				}
			}
		}
		return nil
	})
	if err != nil || literals == 0 {
		t.Fatalf("read %d strings: %v", literals, err)
	}
}
