package main

import (
	"bytes"
	"fmt"
	"go/format"
	"reflect"
	"strings"
	"time"

	"msssd/internal/operation"
)

const clientHeader = `// Code generated from internal/node/routes.go by "go generate ./internal/operation". DO NOT EDIT.

package client

import (
	"context"
	"iter"

	"msssd/api"
	"msssd/internal/operation"
	"msssd/internal/socket"
)
`

func methodName(op operation.Operation) string {
	name, _, _ := strings.Cut(op.Summary, " ")
	return name
}

func clientMethods(_ string, operations []operation.Operation) ([]byte, error) {
	source := bytes.NewBufferString(clientHeader)
	for _, op := range operations {
		route := fmt.Sprintf("Name: %q", op.Name)
		if op.Limit != 0 {
			route += fmt.Sprintf(", Limit: %d", op.Limit)
		}
		function, results, timeout, more := "Call", "(%s, error)", "", ""
		switch op.Kind {
		case operation.Once:
		case operation.Resumable:
			function, route, timeout = "Resume", route+", Kind: operation.Resumable", ", nil"
			if field, _ := op.Request.FieldByName("Timeout"); field.Type == reflect.TypeFor[*time.Duration]() {
				timeout = ", &request.Timeout"
			}
			more = "// It goes on across a restart of the daemon.\n"
		case operation.Endless:
			function, route, results = "Stream", route+", Kind: operation.Endless", "iter.Seq2[%s, error]"
			more = "// A slow loop may miss states in between, and a restart of the daemon may repeat\n// one. The sequence ends with an error, such as that of ctx.\n"
		}
		fmt.Fprintf(source, "\n// %s\n%sfunc (c *Client) %s(ctx context.Context, request %s) %s {\n",
			op.Summary, more, methodName(op), op.Request, fmt.Sprintf(results, op.Result))
		fmt.Fprintf(source, "return socket.%s[%s](ctx, (*socket.Caller)(c), operation.Route{%s}, &request%s)\n}\n", function, op.Result, route, timeout)
	}
	return format.Source(source.Bytes())
}
