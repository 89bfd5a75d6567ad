// Package testrig is the folder of what only tests use.
//
// It may import anything, and no program may import it.
package testrig
