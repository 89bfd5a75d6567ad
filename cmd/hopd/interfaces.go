package main

import (
	"fmt"
	"io"
	"strings"

	"hopd/internal/base/units"
	"hopd/internal/host/control"
)

func showInterfaces(socket string, asJSON bool) error {
	status, err := control.ShowStatus.Call(socket, control.None{})
	if err != nil {
		return err
	}
	return present(status.Interfaces, asJSON, printInterfaces)
}

func printInterfaces(out io.Writer, interfaces []control.Interface) {
	t := newTable("NAME", "STATE", "TRANSPORT", "MTU", "NEIGHBOURS", "CAPACITY", "NOTES")
	for _, i := range interfaces {
		if i.Problem != "" {
			t.row(i.Name, i.State, "-", "-", "-", "-", i.Problem)
			continue
		}
		capacity := "-"
		if i.CapacityBps > 0 {
			capacity = units.FormatRate(i.CapacityBps)
		}
		var notes []string
		if i.Cost > 0 {
			notes = append(notes, fmt.Sprint("cost ", i.Cost))
		}
		if i.Backup {
			notes = append(notes, "backup")
		}
		t.row(i.Name, i.State, i.Transport, fmt.Sprint(i.MTU), fmt.Sprint(i.Neighbors), capacity, strings.Join(notes, ", "))
	}
	t.print(out)
}
