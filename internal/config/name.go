package config

import (
	"fmt"
	"strings"

	"hopd/internal/base/words"
	"hopd/internal/config/hclfile"
	"hopd/proto"
)

const maxNameBytes = proto.MaxName

func parseName(text string) (string, error) {
	if len(text) > maxNameBytes {
		return "", fmt.Errorf("it has %d bytes; the limit is %d", len(text), maxNameBytes)
	}
	if words.Printable(text) != text {
		return "", fmt.Errorf("%q has a character that cannot be printed; remove it", text)
	}
	return hclfile.Text(text)
}

// nameFromHost makes a valid name of any host name, which the kernel does not check.
func nameFromHost(host string) string {
	name := words.Printable(strings.TrimSpace(host))
	if name == "" {
		return "unnamed"
	}
	return strings.ToValidUTF8(name[:min(len(name), maxNameBytes)], "")
}
