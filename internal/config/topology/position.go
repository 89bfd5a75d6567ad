package topology

import (
	"errors"
	"math"
	"strings"
)

const (
	maxCoordinate   = 1e12
	metresPerDegree = 111_195
)

// readPosition prefers a place on a plane. One on the globe has its longitude as X.
func readPosition(in *reading) (at *Point, onGlobe bool, err error) {
	if x, y := in.take("x", "graphicsx"), in.take("y", "graphicsy"); x.Text != "" && y.Text != "" {
		at, err = point(x, y, maxCoordinate, maxCoordinate)
		return at, false, err
	}
	// Graphviz pins a node with "!". Under these keys, what is not a position is something else.
	if pair := strings.Split(strings.Trim(in.take("pos").Text, "!()[]"), ","); len(pair) >= 2 {
		at, _ = point(Field{Text: strings.TrimSpace(pair[0])}, Field{Text: strings.TrimSpace(pair[1])}, maxCoordinate, maxCoordinate)
		return at, false, nil
	}
	at, _ = point(in.take("longitude", "lon", "lng", "locationlongitude", "locationlng"), in.take("latitude", "lat", "locationlatitude", "locationlat"), 180, 90)
	// Routers whose owners gave no place stand at 0°, 0°.
	if at == nil || *at == (Point{}) {
		return nil, false, nil
	}
	return at, true, nil
}

func point(x, y Field, maxX, maxY float64) (*Point, error) {
	px, errX := x.number(-maxX, maxX)
	py, errY := y.number(-maxY, maxY)
	if err := errors.Join(errX, errY); err != nil {
		return nil, err
	}
	return &Point{px, py}, nil
}

// project turns degrees into metres east and south of the places' mean, as a page has them.
func project(places []*Point) {
	var mean Point
	for _, p := range places {
		mean = Point{mean.X + p.X/float64(len(places)), mean.Y + p.Y/float64(len(places))}
	}
	for _, p := range places {
		*p = Point{(p.X - mean.X) * metresPerDegree * math.Cos(mean.Y*math.Pi/180), (mean.Y - p.Y) * metresPerDegree}
	}
}
