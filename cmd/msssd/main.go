// Command msssd keeps secrets that open only when enough members of a group agree.
package main

import (
	"os"

	"msssd/internal/cli"
)

func main() { os.Exit(cli.Main()) }
