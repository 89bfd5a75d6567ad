// Package base is the folder of small leaves that know nothing of routing:
// field encodings, rate limits, units, text files and command lines.
//
// They may import each other, and package proto for its clock.
package base
