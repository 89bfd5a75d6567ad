package agent

import (
	"sync/atomic"

	"hopd/internal/config"
	"hopd/internal/host/logging"
	"hopd/proto"
)

// logBook is the log, which a reload can move while other goroutines write to it.
type logBook struct {
	logger    atomic.Pointer[logging.Logger]
	followers followers
}

func openLog(c config.Log) (*logBook, error) {
	logger, err := logging.Open(c.Target, c.Level)
	if err != nil {
		return nil, err
	}
	b := &logBook{}
	b.logger.Store(logger)
	return b, nil
}

func (b *logBook) reopen(c config.Log) error {
	logger, err := logging.Open(c.Target, c.Level)
	if err == nil {
		go b.logger.Swap(logger).Close()
	}
	return err
}

func (b *logBook) write(e logging.Entry) {
	b.logger.Load().Log(e)
	b.followers.tell(e)
}

func (b *logBook) close() { b.logger.Load().Close() }

func (b *logBook) event(e proto.Event) {
	levels := [...]logging.Level{proto.Debug: logging.Debug, proto.Info: logging.Info, proto.Warning: logging.Warning}
	entry := logging.Entry{Level: levels[e.Level], Kind: e.Kind, Message: e.Text}
	if e.Neighbor != "" {
		entry.Fields = append(entry.Fields, logging.Field{Key: "NEIGHBOR", Value: e.Neighbor})
	}
	if e.Interface != "" {
		entry.Fields = append(entry.Fields, logging.Field{Key: "INTERFACE", Value: e.Interface})
	}
	b.write(entry)
}
