package main

import (
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/getkin/kin-openapi/openapi3"

	"msssd/api"
	"msssd/internal/operation"
	"msssd/internal/socket"
)

const about = "HTTP over the Unix socket control.sock in a node's home. See socket.md."

func openAPI(root string, operations []operation.Operation) ([]byte, error) {
	types, err := newSchemas(root)
	if err != nil {
		return nil, err
	}
	failure, news := types.of(reflect.TypeFor[api.Error]()), types.of(reflect.TypeFor[api.Progress]())
	rejected := openapi3.NewResponse().WithDescription("Nothing has happened. After status 503, ask again.").
		WithJSONSchema(openapi3.NewObjectSchema().WithPropertyRef("error", failure))
	document := openapi3.T{
		OpenAPI:    "3.0.3",
		Info:       &openapi3.Info{Title: "The msssd control socket", Version: socket.Version, Description: about},
		Servers:    openapi3.Servers{{URL: "http://msssd"}},
		Components: &openapi3.Components{Schemas: types.named, Responses: openapi3.ResponseBodies{"Rejected": {Value: rejected}}},
	}
	for _, op := range operations {
		field, lines := "result", "any number of progress lines, then a result or an error"
		if op.Kind == operation.Endless {
			field, lines = "update", "updates, until an error or the end of the connection"
		}
		line := openapi3.NewObjectSchema().WithMinProperties(1).WithMaxProperties(1).
			WithPropertyRef("progress", news).WithPropertyRef(field, types.of(op.Result)).WithPropertyRef("error", failure)
		begun := openapi3.NewResponse().WithDescription("The operation has begun. The schema is that of one line: " + lines + ".").
			WithContent(openapi3.NewContentWithSchema(line, []string{"application/x-ndjson"}))
		body := openapi3.NewRequestBody().WithDescription(fmt.Sprintf("At most %d MiB.", op.RequestLimit()>>20)).WithJSONSchemaRef(types.of(op.Request))
		if op.Request == reflect.TypeFor[api.Upload]() {
			body.Description = "This object on one line, a line feed, and then the bytes of the file."
			body.Content["application/octet-stream"] = openapi3.NewMediaType().WithSchema(openapi3.NewStringSchema().WithFormat("binary"))
		}
		responses := openapi3.NewResponses(openapi3.WithStatus(200, &openapi3.ResponseRef{Value: begun}))
		responses.Set("default", &openapi3.ResponseRef{Ref: "#/components/responses/Rejected"})
		document.AddOperation("/"+socket.Version+"/"+op.Name, "POST", &openapi3.Operation{
			OperationID: methodName(op), Summary: op.Summary, RequestBody: &openapi3.RequestBodyRef{Value: body}, Responses: responses,
		})
	}
	if types.err != nil {
		return nil, types.err
	}
	encoded, err := json.MarshalIndent(&document, "", "  ")
	return append(encoded, '\n'), err
}
