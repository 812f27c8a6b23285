package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/node"
	"msssd/internal/operation"
)

const root = "../../.."

func operations() []operation.Operation { return new(node.Node).Operations() }

func TestGeneratedFilesAreCurrent(t *testing.T) {
	for path, generate := range generators {
		want, err := generate(root, operations())
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		if got, err := os.ReadFile(filepath.Join(root, path)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s is out of date (%v): run `go generate ./internal/operation`", path, err)
		}
	}
}

func TestEachRouteIsDeclaredOnce(t *testing.T) {
	seen := map[string]bool{}
	for _, op := range operations() {
		if seen[op.Name] {
			t.Errorf("%s has two rows", op.Name)
		}
		seen[op.Name] = true
	}
}

func TestTheLargestBoardFitsAMessage(t *testing.T) {
	if encoded := (carfile.MaxSize + 2) / 3 * 4; encoded >= operation.MaxMessage {
		t.Errorf("a board of %d bytes in base64 is over the limit of %d", encoded, operation.MaxMessage)
	}
}

func loadDescription(t *testing.T) *openapi3.T {
	document, err := openapi3.NewLoader().LoadFromFile(filepath.Join(root, "docs", "openapi.json"))
	if err == nil {
		err = document.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return document
}

// The description is valid OpenAPI, and what Go encodes fits it.
func TestMessagesFitTheDescription(t *testing.T) {
	document := loadDescription(t)
	for _, op := range operations() {
		described := document.Paths.Find("/v1/" + op.Name).Post
		line := described.Responses.Status(200).Value.Content["application/x-ndjson"].Schema.Value
		field := "result"
		if op.Kind == operation.Endless {
			field = "update"
		}
		for of, schema := range map[reflect.Type]*openapi3.SchemaRef{
			op.Request:                      described.RequestBody.Value.Content["application/json"].Schema,
			op.Result:                       line.Properties[field],
			reflect.TypeFor[api.Error]():    line.Properties["error"],
			reflect.TypeFor[api.Progress](): line.Properties["progress"],
		} {
			for _, value := range []reflect.Value{reflect.Zero(of), filled(of, 0)} {
				var decoded any
				encoded, err := json.Marshal(value.Interface())
				if err == nil {
					err = json.Unmarshal(encoded, &decoded)
				}
				if err == nil {
					err = schema.Value.VisitJSON(decoded)
				}
				if err != nil {
					t.Errorf("%s, %s: %v", op.Name, of, err)
				}
				object, _ := decoded.(map[string]any)
				for name := range object {
					if schema.Value.Properties[name] == nil {
						t.Errorf("%s, %s: %q is not described", op.Name, of, name)
					}
				}
			}
		}
	}
}

// filled returns a value with something in every list and behind every pointer.
func filled(t reflect.Type, depth int) reflect.Value {
	value := reflect.New(t).Elem()
	switch {
	case depth > 8:
	case t.Kind() == reflect.Pointer:
		value.Set(filled(t.Elem(), depth+1).Addr())
	case t.Kind() == reflect.Slice:
		value.Set(reflect.Append(value, filled(t.Elem(), depth+1)))
	case t.Kind() == reflect.String:
		value.SetString("text")
	case t.Kind() == reflect.Bool:
		value.SetBool(true)
	case isObject(t):
		for i := range t.NumField() {
			value.Field(i).Set(filled(t.Field(i).Type, depth+1))
		}
	}
	return value
}

// A daemon refuses a field that it does not know, so a client may send a new
// one only when it is used. The list is of the first release, and never grows.
func TestNewRequestFieldsAreLeftOutWhenEmpty(t *testing.T) {
	listed, err := os.ReadFile("testdata/first-release.txt")
	if err != nil {
		t.Fatal(err)
	}
	released := strings.Fields(string(listed))
	var check func(route, path string, of reflect.Type)
	check = func(route, path string, of reflect.Type) {
		for of.Kind() == reflect.Pointer || of.Kind() == reflect.Slice {
			of = of.Elem()
		}
		if !isObject(of) {
			return
		}
		for _, field := range reflect.VisibleFields(of) {
			name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
			switch omitted := strings.Contains(options, "omitzero") || strings.Contains(options, "omitempty") && field.Type.Kind() != reflect.Struct; {
			case field.Anonymous && name == "":
			case slices.Contains(released, path+"."+name):
				check(route, path+"."+name, field.Type)
			case !omitted:
				t.Errorf("%s.%s needs omitzero, or an older daemon refuses every call of %s", of, field.Name, route)
			}
		}
	}
	for _, op := range operations() {
		if slices.Contains(released, op.Name) {
			check(op.Name, op.Name, op.Request)
		}
	}
}
