package kernelwatch

import (
	"testing"

	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }
