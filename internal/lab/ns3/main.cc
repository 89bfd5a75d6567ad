// hoplab-ns3 carries frames between TAP devices over ns-3's 802.11a, in real time. internal/lab/ns3.go runs it.
//
//   hoplab-ns3 SEED MAC...
//
// It inherits a TAP device for each MAC, from descriptor 3 upwards. It takes a command from each line of
// standard input, and ends when that does.
//
//   place X Y X Y ...   puts every radio somewhere, in units of the range
//   read                prints four numbers of nanoseconds: control airtime, data airtime and the time spent
//                       behind the clock, all since the start; and the worst lag since the last read
#include <poll.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <iostream>
#include <sstream>
#include <string>
#include <thread>
#include <utility>

#include <ns3/global-value.h>
#include <ns3/realtime-simulator-impl.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/string.h>

#include "medium.h"

namespace {

constexpr int firstTap = 3;
// More than an MTU of 1500 with its headers.
constexpr size_t longestFrame = 2048;
// Well below the shortest silence that a daemon takes for a failure.
constexpr int lagSampleMilliseconds = 20;
// More than a thread takes to wake, so only a backlog of work explains it.
constexpr int backlogMilliseconds = 5;
// Ahead of the daemons: a late channel delays all of them at once, as no real one does.
constexpr int niceness = -15;

// An orderly exit would destroy what the other threads still use.
[[noreturn]] void fail(const std::string& reason) {
  std::cerr << "hoplab-ns3: " << reason << std::endl;
  std::_Exit(EXIT_FAILURE);
}

// LagMeter finds how far and how long simulated time falls behind the clock.
class LagMeter {
 public:
  void keepSampling() {
    const auto simulator = ns3::DynamicCast<ns3::RealtimeSimulatorImpl>(ns3::Simulator::GetImplementation());
    const ns3::Time interval = ns3::MilliSeconds(lagSampleMilliseconds);
    const ns3::Time lag = simulator->RealtimeNow() - simulator->Now();
    worst = std::max(worst, lag);
    if (lag > ns3::MilliSeconds(backlogMilliseconds)) {
      late += interval;
    }
    ns3::Simulator::Schedule(interval, &LagMeter::keepSampling, this);
  }

  ns3::Time timeLate() const { return late; }
  ns3::Time takeWorst() { return std::exchange(worst, ns3::Time()); }

 private:
  ns3::Time worst;
  ns3::Time late;
};

// Channel feeds the medium from two threads that wait for input. They only hand work to the simulator's thread.
class Channel {
 public:
  explicit Channel(const std::vector<Tap>& taps) : taps(taps), medium(taps) {}

  void start() {
    lag.keepSampling();
    std::thread(&Channel::forwardFrames, this).detach();
    std::thread(&Channel::forwardCommands, this).detach();
  }

 private:
  void forwardFrames() {
    std::vector<pollfd> watched;
    for (const Tap& tap : taps) {
      watched.push_back({tap.descriptor, POLLIN, 0});
    }
    while (poll(watched.data(), watched.size(), -1) >= 0 || errno == EINTR) {
      for (size_t radio = 0; radio < watched.size(); radio++) {
        if (watched[radio].revents != 0) {
          forwardFrame(radio);
        }
      }
    }
    fail("cannot wait for frames");
  }

  void forwardFrame(size_t radio) {
    EthernetFrame frame(longestFrame);
    const ssize_t length = read(taps[radio].descriptor, frame.data(), frame.size());
    if (length < 0 && errno == EAGAIN) {
      return;
    }
    if (length <= 0) {
      fail("radio " + std::to_string(radio) + " has no TAP device");
    }
    frame.resize(length);
    ns3::Simulator::ScheduleWithContext(radio, ns3::Time(), [this, radio, frame] { medium.transmit(radio, frame); });
  }

  void forwardCommands() {
    for (std::string line; std::getline(std::cin, line);) {
      ns3::Simulator::ScheduleWithContext(ns3::Simulator::NO_CONTEXT, ns3::Time(), [this, line] { execute(line); });
    }
    std::_Exit(EXIT_SUCCESS);
  }

  void execute(const std::string& line) {
    std::istringstream words(line);
    std::string command;
    words >> command;
    if (command == "place") {
      place(words);
    } else if (command == "read") {
      report();
    } else {
      fail("unknown command: " + line);
    }
  }

  void place(std::istream& coordinates) {
    for (size_t radio = 0; radio < taps.size(); radio++) {
      double x = 0;
      double y = 0;
      if (!(coordinates >> x >> y)) {
        fail("place needs two numbers for each radio");
      }
      medium.place(radio, x, y);
    }
  }

  void report() {
    const Airtime spent = medium.airtime();
    for (const ns3::Time& figure : {spent.control, spent.data, lag.timeLate()}) {
      std::cout << figure.GetNanoSeconds() << ' ';
    }
    std::cout << lag.takeWorst().GetNanoSeconds() << std::endl;
  }

  const std::vector<Tap> taps;
  Medium medium;
  LagMeter lag;
};

}  // namespace

int main(int argc, char** argv) {
  uint64_t seed = 0;
  if (argc < 3 || !(std::istringstream(argv[1]) >> seed)) {
    fail("usage: hoplab-ns3 SEED MAC...; it is for hoplab bench to run");
  }
  std::vector<Tap> taps;
  for (int i = 0; i < argc - 2; i++) {
    taps.push_back({firstTap + i, ns3::Mac48Address(argv[2 + i])});
  }
  setpriority(PRIO_PROCESS, 0, niceness);  // only root may; for others, the lag tells whether it mattered
  std::cin.tie(nullptr);                   // or reading would flush the output from a second thread

  ns3::GlobalValue::Bind("SimulatorImplementationType", ns3::StringValue("ns3::RealtimeSimulatorImpl"));
  ns3::RngSeedManager::SetRun(seed);
  Channel channel(taps);
  ns3::Simulator::ScheduleNow(&Channel::start, &channel);
  ns3::Simulator::Run();
}
