package config

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"msssd/internal/text"
)

// document is a file's values, and the first fault found in them.
type document struct {
	source []byte
	values map[string]any
	err    error
}

func readDocument(source []byte) (*document, error) {
	d := &document{source: source}
	err := toml.Unmarshal(source, &d.values)
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		return nil, fmt.Errorf("line %d: not valid TOML: %s", line, explain(source, syntax))
	}
	return d, err
}

// explain names the no-break space or curly quote of pasted text, which go-toml
// reports by its first byte.
func explain(source []byte, syntax *toml.DecodeError) string {
	line, column := syntax.Position()
	if lines := bytes.Split(source, []byte("\n")); line <= len(lines) && column <= len(lines[line-1]) {
		r, _ := utf8.DecodeRune(lines[line-1][column-1:])
		if r > unicode.MaxASCII && unicode.In(r, unicode.White_Space, unicode.Quotation_Mark) {
			return fmt.Sprintf("%U stands where a plain space or a straight quote belongs: type it again", r)
		}
	}
	return strings.TrimPrefix(syntax.Error(), "toml: ")
}

var index = text.Pattern(`\[\d+\]`)

// fail records the first error, against a path such as "policy[1].block[0]".
func (d *document) fail(path string, err error) {
	if d.err != nil || err == nil {
		return
	}
	if path != "" {
		err = fmt.Errorf("%.80s: %w", index().ReplaceAllString(path, ""), err)
	}
	d.err = fmt.Errorf("line %d: %w", d.lineOf(path), err)
}

// lineOf returns the line that first names path, or 1 if none does.
func (d *document) lineOf(path string) int {
	l := locator{target: path, counts: map[string]int{}}
	var parser unstable.Parser
	parser.Reset(d.source)
	for table := ""; !l.found && parser.NextExpression(); {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			l.value(l.key(table, node), node.Value())
		} else {
			table = l.key("", node)
		}
	}
	return 1 + bytes.Count(d.source[:l.offset], []byte("\n"))
}

// locator walks the syntax tree, which alone knows where things stand. It
// follows only the paths that lead to its target.
type locator struct {
	target string
	counts map[string]int // of the [[tables]] so far, by path
	offset uint32
	found  bool
}

// visit notes a path's position, and reports whether the target may lie below it.
func (l *locator) visit(path string, node *unstable.Node) bool {
	onTheWay := !l.found && strings.HasPrefix(l.target, path)
	if onTheWay && node.Raw.Length > 0 {
		l.offset, l.found = node.Raw.Offset, path == l.target
	}
	return onTheWay
}

// key returns the path that a node's dotted key leads to from base.
func (l *locator) key(path string, node *unstable.Node) string {
	for parts := node.Key(); parts.Next(); {
		path = join(path, string(parts.Node().Data))
		if !l.visit(path, parts.Node()) {
			break
		}
		if node.Kind == unstable.ArrayTable && parts.IsLast() {
			l.counts[path]++
		}
		if count := l.counts[path]; count > 0 {
			path = indexed(path, count-1)
			l.visit(path, parts.Node())
		}
	}
	return path
}

func (l *locator) value(path string, node *unstable.Node) {
	if !l.visit(path, node) {
		return
	}
	for i, children := 0, node.Children(); children.Next(); i++ {
		if child := children.Node(); child.Kind == unstable.KeyValue {
			l.value(l.key(path, child), child.Value())
		} else {
			l.value(indexed(path, i), child)
		}
	}
}
