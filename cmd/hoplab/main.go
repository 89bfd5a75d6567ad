// Hoplab runs hopd's algorithms in a simulator or in network namespaces, and compares them.
package main

import (
	"os"

	"hopd/internal/base/cli"
)

// Each command adds itself from its own file.
var program = cli.Program{Name: "hoplab", Summary: "hoplab runs hopd in a simulator or in network namespaces, and compares."}

func main() {
	program.AddVersion()
	os.Exit(program.Run(os.Args[1:]))
}
