// Package browsertest works a page in headless Chromium as a user would, through chromedp.
package browsertest

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"hopd/internal/testrig/labtest"
)

const patience = 3 * time.Minute

// Page is a tab of 1280 by 800 pixels. An action that fails ends the test.
type Page struct {
	t   *testing.T
	tab context.Context
}

// Start opens a blank tab in a browser that resolves no names, and ends with the test.
func Start(t *testing.T, options ...chromedp.ExecAllocatorOption) *Page {
	t.Helper()
	chromium, err := exec.LookPath("chromium")
	labtest.Require(t, err)
	limited, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	browser, cancel := chromedp.NewExecAllocator(limited, slices.Concat(chromedp.DefaultExecAllocatorOptions[:], []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(chromium), chromedp.StartTimeout(patience), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"),
	}, options)...)
	t.Cleanup(cancel)
	tab, cancel := chromedp.NewContext(browser)
	t.Cleanup(cancel)
	p := &Page{t, tab}
	p.Do(chromedp.EmulateViewport(1280, 800))
	return p
}

// Open loads a page that must stand alone: a script error, a dialog, a breach
// of its security policy or a request for anything else fails the test.
func Open(t *testing.T, html []byte) *Page {
	t.Helper()
	path := filepath.Join(t.TempDir(), "page.html")
	labtest.Check(t, os.WriteFile(path, html, 0o600))
	p, address := Start(t), "file://"+path
	labtest.Check(t, chromedp.Listen(p.tab, func(event any) {
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			t.Errorf("a script failed: %v", &chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails})
		case *page.EventJavascriptDialogOpening:
			t.Errorf("a dialog opened: %s", e.Message)
		case *log.EventEntryAdded:
			if e.Entry.Level == "error" {
				t.Errorf("the browser logged: %s", e.Entry.Text)
			}
		case *network.EventRequestWillBeSent:
			if e.Request.URL != address {
				t.Errorf("the page asked for %s", e.Request.URL)
			}
		}
	}))
	p.Do(chromedp.Navigate(address))
	return p
}

// Do runs actions that give no result.
func (p *Page) Do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	labtest.Check(p.t, chromedp.Do(p.tab, actions...))
}

// Run returns the result of an action.
func Run[T any](p *Page, action chromedp.Action[T]) T {
	p.t.Helper()
	result, err := chromedp.Run(p.tab, action)
	labtest.Check(p.t, err)
	return result
}
