package main

import (
	"cmp"
	"errors"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3gen"
)

// schemas collects the schemas of the types in package api.
type schemas struct {
	named openapi3.Schemas
	// comments are keyed by "Type" and by "Type.Field".
	comments map[string]string
	err      error
}

func newSchemas(root string) (*schemas, error) {
	s := &schemas{named: openapi3.Schemas{}, comments: map[string]string{}}
	paths, err := filepath.Glob(filepath.Join(root, "api", "*.go"))
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
		if err != nil {
			return nil, err
		}
		for _, declaration := range file.Decls {
			if general, ok := declaration.(*ast.GenDecl); ok && general.Tok == token.TYPE {
				s.noteComments(general)
			}
		}
	}
	return s, nil
}

func (s *schemas) noteComments(declaration *ast.GenDecl) {
	oneLine := func(c *ast.CommentGroup) string { return strings.Join(strings.Fields(c.Text()), " ") }
	for _, spec := range declaration.Specs {
		spec := spec.(*ast.TypeSpec)
		s.comments[spec.Name.Name] = oneLine(cmp.Or(spec.Doc, declaration.Doc))
		if object, ok := spec.Type.(*ast.StructType); ok {
			for _, field := range object.Fields.List {
				for _, name := range field.Names {
					s.comments[spec.Name.Name+"."+name.Name] = oneLine(cmp.Or(field.Doc, field.Comment))
				}
			}
		}
	}
}

// of returns the schema of t, with a reference for each struct of package api.
func (s *schemas) of(t reflect.Type) *openapi3.SchemaRef {
	switch {
	case t.Kind() == reflect.Pointer && isObject(t.Elem()):
		return s.of(t.Elem())
	case t.Kind() == reflect.Slice && isObject(t.Elem()):
		list := openapi3.NewArraySchema().WithNullable()
		list.Items = s.of(t.Elem())
		return list.NewRef()
	case isObject(t):
		if s.named[t.Name()] == nil {
			s.define(t)
		}
		return openapi3.NewSchemaRef("#/components/schemas/"+t.Name(), nil)
	}
	plain, err := openapi3gen.NewSchemaRefForValue(reflect.Zero(t).Interface(), nil)
	if err != nil {
		s.err = errors.Join(s.err, err)
		return openapi3.NewSchema().NewRef()
	}
	plain.Value.Nullable = t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice || t.Kind() == reflect.Map
	return plain
}

func isObject(t reflect.Type) bool { return t.Kind() == reflect.Struct && t.PkgPath() == "msssd/api" }

func (s *schemas) define(t reflect.Type) {
	object := openapi3.NewObjectSchema()
	object.Description = s.comments[t.Name()]
	s.named[t.Name()] = object.NewRef() // first, for a type that holds itself
	for _, field := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" || !field.IsExported() || name == "-" {
			continue
		}
		property := s.of(field.Type)
		if property.Value != nil {
			property.Value.Description = s.comments[t.Name()+"."+field.Name]
		}
		object.WithPropertyRef(cmp.Or(name, field.Name), property)
	}
}
