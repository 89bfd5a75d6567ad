// Package platforms installs hopd's packages in emulated machines and a busybox
// container. Its tests have the build tag "platforms": run `make test-platforms`.
//
// No guest has a link to the machine's own network.
package platforms
