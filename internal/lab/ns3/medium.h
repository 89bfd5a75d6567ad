// One 802.11a channel of ns-3, with an ad hoc radio behind each of some TAP devices.
//
// ns-3 is not safe for threads, so only the simulator's own may call a Medium.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include <ns3/mac48-address.h>
#include <ns3/nstime.h>
#include <ns3/wifi-net-device.h>
#include <ns3/wifi-ppdu.h>
#include <ns3/wifi-tx-vector.h>

using EthernetFrame = std::vector<uint8_t>;

struct Tap {
  int descriptor;
  ns3::Mac48Address address;
};

// Airtime is summed over all senders and all attempts.
struct Airtime {
  ns3::Time control;
  ns3::Time data;
};

class Medium {
 public:
  explicit Medium(std::vector<Tap> taps);
  Medium(const Medium&) = delete;  // the radios call back to this one

  // The coordinates are in units of the range.
  void place(size_t radio, double x, double y);
  void transmit(size_t radio, const EthernetFrame& frame);
  Airtime airtime() const { return spent; }

 private:
  bool deliver(ns3::Ptr<ns3::NetDevice> radio, ns3::Ptr<const ns3::Packet> payload, uint16_t etherType,
               const ns3::Address& source, const ns3::Address& destination, ns3::NetDevice::PacketType addressee);
  void account(ns3::WifiConstPsduMap sent, ns3::WifiTxVector txVector, double watts);

  std::vector<Tap> taps;
  std::vector<ns3::Ptr<ns3::WifiNetDevice>> radios;
  Airtime spent;
};
