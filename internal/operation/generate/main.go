// Generate writes the files that follow from the node's table of operations.
// Its argument is the root of the module.
package main

import (
	"log"
	"os"
	"path/filepath"

	"msssd/internal/node"
	"msssd/internal/operation"
)

// generators holds the maker of each file, by its path from the root.
var generators = map[string]func(root string, operations []operation.Operation) ([]byte, error){
	"client/operations.go": clientMethods,
	"docs/openapi.json":    openAPI,
	"docs/socket.md":       routeTable,
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: generate ROOT")
	}
	root := os.Args[1]
	for path, generate := range generators {
		content, err := generate(root, new(node.Node).Operations())
		if err == nil {
			err = os.WriteFile(filepath.Join(root, path), content, 0o644)
		}
		if err != nil {
			log.Fatalf("%s: %v", path, err)
		}
	}
}
