package main

import (
	"encoding/json"
	"fmt"

	"hopd/internal/host/control"
)

func showConfig(socket string, asJSON bool) error {
	listing, err := control.ShowConfig.Call(socket, control.None{})
	switch {
	case err != nil:
		return err
	case asJSON:
		return printJSON(json.RawMessage(listing.JSON()))
	}
	_, err = fmt.Print("# What the agent runs with. Defaults are commented out, and secrets are hidden.\n", listing.Native())
	return err
}
