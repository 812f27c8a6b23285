package config

import (
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// lineOf returns the line that first names path, or 1 if none does.
//
// go-toml's decoder gives a line for bad syntax, but none for a value that it has
// handed over, nor for a table, so the faults that we find need its syntax tree.
func lineOf(source []byte, path string) int {
	l := locator{target: path, counts: map[string]int{}}
	var parser unstable.Parser
	parser.Reset(source)
	for table := ""; !l.found && parser.NextExpression(); {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			l.value(l.key(table, node), node.Value())
		} else {
			table = l.key("", node)
		}
	}
	return parser.Shape(l.nearest).Start.Line
}

// locator follows only the paths that lead to its target.
type locator struct {
	target  string
	counts  map[string]int // of the [[tables]] so far, by path
	nearest unstable.Range
	found   bool
}

// visit notes a path's position, and reports whether the target may lie below it.
func (l *locator) visit(path string, node *unstable.Node) bool {
	onTheWay := !l.found && strings.HasPrefix(l.target, path)
	if onTheWay && node.Raw.Length > 0 {
		l.nearest, l.found = node.Raw, path == l.target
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
