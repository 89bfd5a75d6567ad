package sense

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

// A survey measures a link with full-size frames, one link of an interface at a time. It sends trains
// of them that end in an ask, whose answer is late by the train's time on the link. Rounds of small
// frames come first, since a radio's rate control learns only from unicast.
const (
	// These take 35 ms of a channel, and give a radio's time to within about 30%. Twice as many do little better.
	wakeRounds, wakers, surveyTrains = 3, 8, 6
	// surveyStep puts two trains more than Minstrel's 100 ms apart.
	surveyStep = 60 * time.Millisecond
	// A train should last longer than timingNoise, and fit any queue.
	trainTime, timingNoise      = 2500 * time.Microsecond, time.Millisecond
	shortestTrain, longestTrain = 2, 12
	// slowFrame is more than 6 Mbit/s take. Further trains would cost much, and tell only how bad the link is.
	slowFrame = 3 * time.Millisecond
)

// A survey is the one that is under way on a port.
type survey struct {
	link   *Link
	stepAt proto.Time

	wakes    int  // rounds sent
	timed    bool // a small frame has been timed since the last train
	trains   int  // answered
	failures int  // in a row
	// The train in flight, if frames is not 0.
	frames  int
	seq     uint16
	sending time.Duration // that this router took to hand it over
}

func (v *survey) deadline() proto.Time {
	if v.link == nil {
		return proto.Never
	}
	return v.stepAt
}

func (s *Sensor) stepSurvey(now proto.Time, p *port) {
	v, l := &p.survey, p.survey.link
	v.stepAt = now.Add(s.jitter(surveyStep) + 2*l.rtt.recent)
	switch opensAt := max(p.budget.OpensAt(airtime.Measurement), p.allowance.OpensAt()); {
	case l.state != Up || p.congestion(now) == full || l.bottleneck.shortfalls > 0:
		*v = survey{} // neither a time nor a silence would be the link's own
	case v.frames != 0:
		s.missTrain(now, l)
	case v.timed:
		s.sendTrain(now, l)
	case now < opensAt:
		v.stepAt = opensAt
	case v.wakes < wakeRounds && (p.Medium == Radio || v.trains > 0): // a cable that is as fast as it claims needs none
		v.wakes++
		s.sendFrames(l, slices.Repeat([][]proto.Message{{padding(0)}}, wakers))
	default:
		v.timed = true
		l.probes.due.ask = true
		l.dueAt = 0
		s.host.Sample(p.ID) // for the station's rate
	}
}

// trainLength is 1 where only the size is in doubt. It falls after a loss, since a policer cuts a train short.
func (l *Link) trainLength(now proto.Time) int {
	if l.port.Configured || l.speed.source == FromDriver && now < l.schedule.trainAt || l.smallMTU {
		return 1
	}
	frame := cmp.Or(l.speed.samples.least(1), l.price.frame)
	frames := min(max(int(trainTime/frame), shortestTrain), longestTrain)
	return max(frames>>(2*l.port.survey.failures), 1)
}

func (s *Sensor) sendTrain(now proto.Time, l *Link) {
	v, size := &l.port.survey, l.probeSize()
	v.frames = l.trainLength(now)
	ask := s.nextProbe(now, l, flagAsk)
	room := size - s.host.Overhead()
	last := []proto.Message{ask.message(), padding(room - len(ask.message().Append(nil)))}
	frames := slices.Repeat([][]proto.Message{{padding(room)}}, v.frames-1)
	began, ended := s.sendFrames(l, append(frames, last))
	l.rtt.asked(began, ask.seq)
	v.seq, v.sending = ask.seq, ended.Sub(began)
	v.timed = false
	// The slowest link worth routing over takes a tenth of a second for a frame.
	v.stepAt = ended.Add(l.rtt.allowance() + time.Duration(v.frames+1)*100*time.Millisecond)
}

func (s *Sensor) sendFrames(l *Link, frames [][]proto.Message) (began, ended proto.Time) {
	p := l.port
	before, budget := p.meter.Total, p.budget
	began, ended = s.host.SendTrain(p.ID, l.addr, frames)
	p.budget = budget // the allowance pays instead, so that news need not wait
	p.allowance.Charge(ended, p.meter.Total-before, p.crowd)
	return began, ended
}

// heardTrain takes the answer to a train.
func (s *Sensor) heardTrain(now proto.Time, l *Link, rtt time.Duration) {
	v := &l.port.survey
	frames := time.Duration(v.frames)
	took := max(rtt-l.rtt.base, 0)
	v.frames, v.failures = 0, 0
	v.stepAt = now.Add(s.jitter(surveyStep))
	s.setSmallMTU(l, false)

	claimed := frames * airtime.Serial(l.probeSize(), max(l.wireRate(), 1))
	noise := timingNoise
	if frames == 1 {
		noise += l.rtt.allowance() - l.rtt.base // there will be no other sample to set against it
	}
	asClaimed := l.wireRate() != 0 && took-v.sending < 2*claimed+noise && took > claimed/2-noise
	if l.port.Configured || asClaimed && (frames > 1 || l.speed.source == FromDriver) {
		if frames > 1 {
			l.schedule.trainAt = now.Add(l.schedule.repeats.Next(now))
		}
		l.speed = speedMeter{source: FromDriver}
		s.endSurvey(now, l, recheckGap)
		return
	}
	if v.trains == 0 {
		l.speed.samples = window{} // the least of the old ones would hide a link that has slowed
	}
	var stationRate uint64
	if l.port.Medium == Radio {
		stationRate = l.load.last.Rate
	}
	l.speed.addTrain(took/frames*fullFrame/time.Duration(l.probeSize()), stationRate)
	v.trains++
	if v.trains == surveyTrains || v.trains >= surveyTrains/2 && l.speed.samples.least(1) > slowFrame {
		s.concludeSurvey(now, l)
	}
}

func (s *Sensor) concludeSurvey(now proto.Time, l *Link) {
	was := l.speed.time
	l.speed.conclude()
	if l.speed.time != was {
		l.schedule.repeats.Reset()
		l.port.hurryHello(now) // before the neighbour measures the same
	}
	s.endSurvey(now, l, l.schedule.repeats.Next(now))
}

// missTrain finds links that drop full-size frames. Control frames cross them, so they would look healthy.
func (s *Sensor) missTrain(now proto.Time, l *Link) {
	v := &l.port.survey
	v.frames = 0
	v.stepAt = now
	v.failures++
	if v.trains > 0 && v.failures == 2 || l.hellos.worse() >= fairLoss {
		s.endSurvey(now, l, l.schedule.repeats.Next(now)) // each miss takes every retry
		return
	}
	if v.failures < max(l.missLimit(), fewestMisses) && !l.smallMTU {
		return
	}
	// On a poor link, chance alone loses every large frame.
	answersSmall := now.Sub(l.probes.echoAt) < time.Second+l.rtt.allowance()
	if v.trains == 0 && answersSmall && v.failures < mostMisses && l.hellos.worse() == 0 {
		s.setSmallMTU(l, true)
	}
	s.endSurvey(now, l, recheckGap)
}

func (s *Sensor) endSurvey(now proto.Time, l *Link, repeatIn time.Duration) {
	l.schedule.dueAt = now.Add(s.jitter(repeatIn))
	l.schedule.carried = 0
	l.port.survey = survey{}
	s.repriceAll(now, l.port)
	s.startSurvey(now, l.port)
}

func (s *Sensor) setSmallMTU(l *Link, small bool) {
	if l.smallMTU == small {
		return
	}
	l.smallMTU = small
	s.host.LinkChanged(l)
	if small {
		s.host.Report(l.Event(proto.Warning, "small-mtu",
			fmt.Sprintf("gets small frames but none of %d bytes, so it is only a reserve; lower the interface's MTU", l.probeSize())))
	}
}

// MaxFrame bounds the frames that are sent, and so the buffers that receive them.
const MaxFrame = fullFrame

func (l *Link) probeSize() int { return min(l.port.MaxFrame, MaxFrame) }
