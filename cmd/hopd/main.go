// The frozen crypto module that releases are built with would turn FIPS mode on.
//go:debug fips140=off

// Hopd is a routing agent for mesh routers, and its client commands.
package main

import (
	"os"

	"hopd/internal/base/cli"
)

// Each command adds itself from its own file.
var program = cli.Program{Name: "hopd", Summary: "hopd finds this router's neighbours, measures the links to them and keeps the kernel's routes."}

func main() {
	program.AddVersion()
	os.Exit(program.Run(os.Args[1:]))
}
