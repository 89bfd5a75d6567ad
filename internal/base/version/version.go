// Package version holds the release's number, for the programs and their packages.
package version

// Number is the release. A build may set it with -ldflags -X.
var Number = "0.1.0"
