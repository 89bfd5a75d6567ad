#include "medium.h"

#include <net/ethernet.h>
#include <netinet/in.h>
#include <unistd.h>

#include <cstring>
#include <tuple>
#include <utility>

#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/frame-exchange-manager.h>
#include <ns3/llc-snap-header.h>
#include <ns3/string.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-psdu.h>
#include <ns3/yans-wifi-helper.h>

namespace {

// With ns-3's default power and path loss, half of the broadcasts are then heard at 0.8 of the range.
constexpr double metresPerRange = 119;
// Nakagami's m: fading with a line of sight, as between roofs. At 1 it would be Rayleigh's.
constexpr double fadingShape = 4;
// Below the noise, so that the ratio of signal to noise ends a link. The default of -82 would end it while it is still good.
constexpr double weakestPreambleDBm = -101;
constexpr char queueLength[] = "128p";

// What an attempt costs beside its own symbols: DIFS and the mean first backoff, and for unicast SIFS and an ACK.
constexpr int accessMicroseconds = 101;
constexpr int ackMicroseconds = 60;

ns3::YansWifiPhyHelper fadingPhy() {
  const ns3::DoubleValue shape(fadingShape);
  ns3::YansWifiChannelHelper propagation;
  propagation.AddPropagationLoss("ns3::LogDistancePropagationLossModel");
  propagation.AddPropagationLoss("ns3::NakagamiPropagationLossModel", "m0", shape, "m1", shape, "m2", shape);
  propagation.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");

  ns3::YansWifiPhyHelper phy;
  phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", ns3::DoubleValue(weakestPreambleDBm));
  phy.SetChannel(propagation.Create());
  return phy;
}

ns3::Ptr<ns3::WifiNetDevice> newRadio(const ns3::YansWifiPhyHelper& phy, ns3::Mac48Address address) {
  const auto node = ns3::CreateObject<ns3::Node>();
  node->AggregateObject(ns3::CreateObject<ns3::ConstantPositionMobilityModel>());

  ns3::WifiMacHelper adHoc;
  adHoc.SetType("ns3::AdhocWifiMac");
  ns3::WifiHelper dot11a;
  dot11a.SetStandard(ns3::WIFI_STANDARD_80211a);
  dot11a.SetRemoteStationManager("ns3::MinstrelWifiManager");
  const auto radio = ns3::DynamicCast<ns3::WifiNetDevice>(dot11a.Install(phy, adHoc, node).Get(0));

  radio->SetAddress(address);
  // The part that sends ACKs keeps its own copy of the address.
  radio->GetMac()->GetFrameExchangeManager()->SetAddress(address);
  return radio;
}

uint16_t etherTypeOf(const ns3::WifiPsdu& psdu) {
  ns3::LlcSnapHeader snap;
  psdu.GetPayload(0)->PeekHeader(snap);
  return snap.GetType();
}

}  // namespace

Medium::Medium(std::vector<Tap> given) : taps(std::move(given)) {
  ns3::Config::SetDefault("ns3::WifiMacQueue::MaxSize", ns3::StringValue(queueLength));
  const auto phy = fadingPhy();
  for (const Tap& tap : taps) {
    const auto radio = newRadio(phy, tap.address);
    // Only the promiscuous callback is told a frame's destination.
    radio->SetPromiscReceiveCallback(ns3::MakeCallback(&Medium::deliver, this));
    const bool traced = radio->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin", ns3::MakeCallback(&Medium::account, this));
    NS_ABORT_MSG_UNLESS(traced, "this ns-3 does not tell of transmissions, so airtime cannot be counted");
    radios.push_back(radio);
  }
}

void Medium::place(size_t radio, double x, double y) {
  const auto mobility = radios.at(radio)->GetNode()->GetObject<ns3::MobilityModel>();
  mobility->SetPosition(ns3::Vector(x * metresPerRange, y * metresPerRange, 0));
}

void Medium::transmit(size_t radio, const EthernetFrame& frame) {
  ether_header header;
  if (frame.size() < sizeof header) {
    return;
  }
  std::memcpy(&header, frame.data(), sizeof header);
  ns3::Mac48Address destination;
  destination.CopyFrom(header.ether_dhost);
  const auto payload = ns3::Create<ns3::Packet>(frame.data() + sizeof header, frame.size() - sizeof header);
  radios.at(radio)->Send(payload, destination, ntohs(header.ether_type));
}

bool Medium::deliver(ns3::Ptr<ns3::NetDevice> radio, ns3::Ptr<const ns3::Packet> payload, uint16_t etherType,
                     const ns3::Address& source, const ns3::Address& destination, ns3::NetDevice::PacketType addressee) {
  if (addressee == ns3::NetDevice::PACKET_OTHERHOST) {
    return true;
  }
  ether_header header;
  ns3::Mac48Address::ConvertFrom(destination).CopyTo(header.ether_dhost);
  ns3::Mac48Address::ConvertFrom(source).CopyTo(header.ether_shost);
  header.ether_type = htons(etherType);

  EthernetFrame frame(sizeof header + payload->GetSize());
  std::memcpy(frame.data(), &header, sizeof header);
  payload->CopyData(frame.data() + sizeof header, payload->GetSize());
  // Nodes are numbered in the order of their making. An interface that is down hears nothing.
  const Tap& tap = taps.at(radio->GetNode()->GetId());
  std::ignore = write(tap.descriptor, frame.data(), frame.size());
  return true;
}

// Data is unicast IPv4: the benchmarks send nothing else, and the daemons none of it.
void Medium::account(ns3::WifiConstPsduMap sent, ns3::WifiTxVector txVector, double) {
  const ns3::WifiPsdu& psdu = *sent.begin()->second;  // 802.11a sends one at a time
  if (!psdu.GetHeader(0).IsData()) {
    return;  // an ACK, which is charged to the frame that asks for it
  }
  const ns3::Time symbols = ns3::WifiPhy::CalculateTxDuration(sent, txVector, ns3::WIFI_PHY_BAND_5GHZ);
  const ns3::Time attempt = ns3::MicroSeconds(accessMicroseconds) + symbols;
  if (psdu.GetAddr1().IsGroup()) {
    spent.control += attempt;
    return;
  }
  ns3::Time& total = etherTypeOf(psdu) == ETHERTYPE_IP ? spent.data : spent.control;
  total += attempt + ns3::MicroSeconds(ackMicroseconds);
}
