// Command msssd keeps secrets that no single machine or person can open.
package main

import (
	"os"

	"msssd/internal/cli"
)

func main() { os.Exit(cli.Main()) }
