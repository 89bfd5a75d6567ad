package browsertest

import (
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"hopd/internal/testrig/labtest"
)

// Point is a place in the window, in pixels.
type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

// Evaluate waits until the page has been drawn, and returns the value of a JavaScript expression.
func Evaluate[T any](p *Page, expression string) T {
	p.t.Helper()
	return Run(p, chromedp.Evaluate[T]("new Promise(requestAnimationFrame).then(() => ("+expression+"))", chromedp.EvalAwaitPromise))
}

// Text evaluates an expression that gives a string.
func (p *Page) Text(expression string) string {
	p.t.Helper()
	return Evaluate[string](p, expression)
}

// Drag moves the mouse with its button down.
func (p *Page) Drag(from, to Point) { p.Do(chromedp.DragAndDropXY(from.X, from.Y, to.X, to.Y)) }

// Click clicks at a place.
func (p *Page) Click(at Point) { p.Do(chromedp.MouseClickXY(at.X, at.Y)) }

// ClickOn clicks the first element that a selector matches.
func (p *Page) ClickOn(selector chromedp.CSS) { p.Do(chromedp.Click(selector)) }

// Type presses keys. Package kb names those that are not letters.
func (p *Page) Type(keys string) { p.Do(chromedp.KeyEvent(keys)) }

// Scroll turns the wheel; a negative distance is away from the user.
func (p *Page) Scroll(at Point, distance float64) {
	p.Do(chromedp.MouseEvent(chromedp.MouseWheel, at.X, at.Y, func(e *input.DispatchMouseEventParams) {
		// Chromium wants both distances, and the library leaves out a zero.
		e.DeltaX, e.DeltaY = 1e-9, distance
	}))
}

// Touch puts fingers at these places; without any, it lifts them.
func (p *Page) Touch(action input.DispatchTouchEventType, fingers ...Point) {
	event := input.DispatchTouchEventParams{Type: action}
	for i, f := range fingers {
		event.TouchPoints = append(event.TouchPoints, &input.TouchPoint{X: f.X, Y: f.Y, ID: new(float64(i))})
	}
	_, err := chromedp.Call(p.tab, input.DispatchTouchEvent, event)
	labtest.Check(p.t, err)
}

// Screenshot returns the window as a PNG image.
func (p *Page) Screenshot() []byte {
	p.Text(`""`)
	return Run(p, chromedp.CaptureScreenshot())
}
