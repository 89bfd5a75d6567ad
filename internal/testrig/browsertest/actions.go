package browsertest

import (
	"encoding/json"

	"hopd/internal/testrig/labtest"
)

// Point is a place in the window, in pixels.
type Point struct{ X, Y float64 }

// Evaluate waits until the page has been drawn, and returns the value of a JavaScript expression.
func Evaluate[T any](p *Page, expression string) T {
	p.t.Helper()
	var reply struct {
		Result           struct{ Value T }
		ExceptionDetails json.RawMessage
	}
	p.call("Runtime.evaluate", params{
		"expression":    "new Promise(requestAnimationFrame).then(() => (" + expression + "))",
		"returnByValue": true, "awaitPromise": true,
	}, &reply)
	if reply.ExceptionDetails != nil {
		p.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	return reply.Result.Value
}

// Text evaluates an expression that gives a string.
func (p *Page) Text(expression string) string {
	p.t.Helper()
	return Evaluate[string](p, expression)
}

// resize sets the size of the window.
func (p *Page) resize(width, height int) {
	p.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false}, nil)
}

func (p *Page) mouse(action string, at Point) {
	p.call("Input.dispatchMouseEvent", params{"type": action, "x": at.X, "y": at.Y, "button": "left", "clickCount": 1}, nil)
}

// Drag moves the mouse with its button down.
func (p *Page) Drag(from, to Point) {
	p.mouse("mousePressed", from)
	p.mouse("mouseMoved", to)
	p.mouse("mouseReleased", to)
}

// Click clicks at a place.
func (p *Page) Click(at Point) { p.Drag(at, at) }

// ClickOn clicks in the middle of the first element that a CSS selector matches.
func (p *Page) ClickOn(selector string) {
	p.t.Helper()
	quoted, err := json.Marshal(selector)
	labtest.Check(p.t, err)
	p.Click(Evaluate[Point](p, "(r => ({x: r.x + r.width/2, y: r.y + r.height/2}))(document.querySelector("+string(quoted)+").getBoundingClientRect())"))
}

// Scroll turns the wheel; a negative distance is away from the user.
func (p *Page) Scroll(at Point, distance float64) {
	p.call("Input.dispatchMouseEvent", params{"type": "mouseWheel", "x": at.X, "y": at.Y, "deltaX": 0, "deltaY": distance}, nil)
}

// Touch puts fingers at these places; without any, it lifts them.
func (p *Page) Touch(action string, fingers ...Point) {
	points := []params{}
	for i, f := range fingers {
		points = append(points, params{"id": i, "x": f.X, "y": f.Y})
	}
	p.call("Input.dispatchTouchEvent", params{"type": action, "touchPoints": points}, nil)
}

// Type enters text where the focus is.
func (p *Page) Type(text string) { p.call("Input.insertText", params{"text": text}, nil) }

// Press presses a key such as "Enter".
func (p *Page) Press(key string) {
	p.call("Input.dispatchKeyEvent", params{"type": "keyDown", "key": key}, nil)
	p.call("Input.dispatchKeyEvent", params{"type": "keyUp", "key": key}, nil)
}

// Screenshot returns the window as a PNG image.
func (p *Page) Screenshot() []byte {
	p.Text(`""`)
	var shot struct{ Data []byte }
	p.call("Page.captureScreenshot", nil, &shot)
	return shot.Data
}
