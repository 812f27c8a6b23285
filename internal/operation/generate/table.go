package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"msssd/api"
	"msssd/internal/operation"
)

const tableHeader = "| route | request | result | in package `client` |\n|---|---|---|---|\n"

// routeTable returns the socket's manual with its table of routes rewritten.
func routeTable(root string, operations []operation.Operation) ([]byte, error) {
	manual, err := os.ReadFile(filepath.Join(root, "docs", "socket.md"))
	if err != nil {
		return nil, err
	}
	before, rest, found := strings.Cut(string(manual), tableHeader)
	_, after, ended := strings.Cut(rest, "\n\n")
	if !found || !ended {
		return nil, errors.New("it has no table of routes")
	}
	page := []byte(before + tableHeader)
	for _, op := range operations {
		page = fmt.Appendf(page, "| `%s` | %s | %s | %s |\n", op.Name, typeCell(op.Request), typeCell(op.Result), op.Summary)
	}
	return append(page, "\n"+after...), nil
}

func typeCell(t reflect.Type) string {
	switch {
	case t == reflect.TypeFor[api.None]():
		return ""
	case t.Kind() == reflect.Slice:
		return "list of " + typeCell(t.Elem())
	}
	return "`" + t.Name() + "`"
}
