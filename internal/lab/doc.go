// Package lab builds meshes out of network namespaces, runs routing daemons in
// them and measures the traffic that they carry.
//
// Every link passes through a hidden namespace and is impaired
// there, so that routers learn of a fault only as they would in the field.
// Namespaces have no names and children die with their parent, so no network
// state outlives the process, however it ends.
//
// Build a lab from one goroutine. Once it is built, faults, daemons and traffic
// may be driven from several.
//
// Below it is the rest of hoplab: the simulator, scenarios, reports, benchmarks
// and the papers' experiments. They may import anything but testrig, and hopd
// links none of them.
package lab
