//go:build !darwin

package ageplugin

import (
	"fmt"
	"os"
)

// parentName returns the name of the program that runs the plugin, or "".
func parentName() string {
	name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", os.Getppid()))
	return string(name)
}
