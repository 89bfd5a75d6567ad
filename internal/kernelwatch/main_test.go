package kernelwatch

import (
	"testing"

	"hopd/internal/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }
