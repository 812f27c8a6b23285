// Command age-plugin-msssd lets age and SOPS decrypt with an identity that a group keeps.
package main

import (
	"os"

	"msssd/internal/ageplugin"
)

func main() { os.Exit(ageplugin.Main()) }
