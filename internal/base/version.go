package base

// Version is the release. A build may set it with -ldflags -X.
var Version = "0.3.0"
