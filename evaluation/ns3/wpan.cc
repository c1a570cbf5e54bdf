#include "wpan.h"

#include <ns3/constant-position-mobility-model.h>
#include <ns3/lr-wpan-helper.h>
#include <ns3/lr-wpan-mac-header.h>
#include <ns3/lr-wpan-mac-trailer.h>
#include <ns3/lr-wpan-net-device.h>
#include <ns3/node.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>

#include <array>
#include <cinttypes>
#include <memory>
#include <vector>

using ns3::LrWpanMacHeader;
using ns3::Mac16Address;
using ns3::Packet;
using ns3::Ptr;

namespace
{

const unsigned PHY_HEADER_SIZE = 6; /* preamble, delimiter and length */
const double OUT_OF_RANGE_M = 1e7;

struct Station {
    Ptr<ns3::LrWpanNetDevice> device;
    Ptr<ns3::ConstantPositionMobilityModel> place;
    unsigned attempts; /* of the frame that it is sending */
};

wpan_events events;
FILE *trace;
std::unique_ptr<ns3::LrWpanHelper> helper;
std::vector<Station> stations;

Mac16Address address_of(unsigned node)
{
    const std::array<uint8_t, 2> bytes = {static_cast<uint8_t>(node >> 8),
                                          static_cast<uint8_t>(node)};
    Mac16Address address;
    address.CopyFrom(bytes.data());
    return address;
}

unsigned node_at(const Mac16Address &address)
{
    std::array<uint8_t, 2> bytes = {};
    address.CopyTo(bytes.data());
    return 256U * bytes[0] + bytes[1];
}

std::vector<uint8_t> bytes_of(const Packet &packet)
{
    std::vector<uint8_t> bytes(packet.GetSize());
    packet.CopyData(bytes.data(), packet.GetSize());
    return bytes;
}

LrWpanMacHeader header_of(const Packet &frame)
{
    LrWpanMacHeader header;
    frame.PeekHeader(header);
    return header;
}

/* ns-3 passes its pointers by value, and a callback's type must match. */
/* NOLINTBEGIN(performance-unnecessary-value-param) */

void write_trace(const char *what, unsigned node, Ptr<const Packet> frame)
{
    Packet payload = *frame;
    LrWpanMacHeader header;
    ns3::LrWpanMacTrailer trailer;
    payload.RemoveHeader(header);
    payload.RemoveTrailer(trailer);
    (void)fprintf(trace, "%" PRId64 " %s %u %u %u ", ns3::Simulator::Now().GetMicroSeconds(), what,
                  header.IsData() ? node_at(header.GetShortSrcAddr()) : node,
                  header.IsData() ? node_at(header.GetShortDstAddr()) : node,
                  frame->GetSize() + PHY_HEADER_SIZE);
    for (uint8_t byte : bytes_of(payload))
        (void)fprintf(trace, "%02x", byte);
    (void)fputc('\n', trace);
}

void count_attempt(unsigned node, Ptr<const Packet> frame)
{
    stations[node].attempts += header_of(*frame).IsData() ? 1U : 0U;
}

void finish_frame(unsigned node, bool acknowledged, Ptr<const Packet> frame)
{
    unsigned to = node_at(header_of(*frame).GetShortDstAddr());
    unsigned attempts = stations[node].attempts;
    stations[node].attempts = 0;
    /* A frame that found the channel busy was never sent, which says nothing of the link. */
    if (to != WPAN_BROADCAST && attempts)
        events.sent(node, to, attempts, acknowledged);
}

void indicate(unsigned node, ns3::McpsDataIndicationParams params, Ptr<Packet> payload)
{
    /* The MAC has yet to send its acknowledgement, and a processor needs time too. */
    unsigned from = node_at(params.m_srcAddr);
    ns3::Simulator::Schedule(ns3::MilliSeconds(1), [node, from, payload]() {
        std::vector<uint8_t> bytes = bytes_of(*payload);
        events.receive(node, from, bytes.data(), bytes.size());
    });
}

/* NOLINTEND(performance-unnecessary-value-param) */

} // namespace

void wpan_start(const wpan_events *given_events, uint64_t seed, FILE *given_trace)
{
    events = *given_events;
    trace = given_trace;
    ns3::RngSeedManager::SetRun(seed);
    helper = std::make_unique<ns3::LrWpanHelper>();
}

void wpan_add_node(double x, double y)
{
    auto node = static_cast<unsigned>(stations.size());
    auto place = ns3::CreateObject<ns3::ConstantPositionMobilityModel>();
    place->SetPosition(ns3::Vector(x, y, 0));
    auto device = ns3::DynamicCast<ns3::LrWpanNetDevice>(
        helper->Install(ns3::NodeContainer(ns3::CreateObject<ns3::Node>())).Get(0));
    stations.push_back({device, place, 0});

    auto phy = device->GetPhy();
    phy->SetMobility(place);
    phy->TraceConnectWithoutContext("PhyTxBegin", ns3::MakeBoundCallback(write_trace, "air", node));
    phy->TraceConnectWithoutContext("PhyTxBegin", ns3::MakeBoundCallback(count_attempt, node));

    auto mac = device->GetMac();
    mac->SetShortAddress(address_of(node));
    mac->SetMcpsDataIndicationCallback(ns3::MakeBoundCallback(indicate, node));
    mac->TraceConnectWithoutContext("MacTxEnqueue",
                                    ns3::MakeBoundCallback(write_trace, "queued", node));
    mac->TraceConnectWithoutContext("MacRx", ns3::MakeBoundCallback(write_trace, "received", node));
    mac->TraceConnectWithoutContext("MacTxOk", ns3::MakeBoundCallback(finish_frame, node, true));
    mac->TraceConnectWithoutContext("MacTxDrop", ns3::MakeBoundCallback(finish_frame, node, false));
}

void wpan_remove_node(unsigned node)
{
    stations[node].place->SetPosition(ns3::Vector(OUT_OF_RANGE_M, 0, 0));
}

void wpan_send(unsigned node, unsigned to, const uint8_t *payload, size_t size)
{
    NS_ABORT_MSG_IF(size > WPAN_MAX_PAYLOAD, "a datagram does not fit a frame");
    ns3::McpsDataRequestParams params;
    params.m_srcAddrMode = ns3::SHORT_ADDR;
    params.m_dstAddrMode = ns3::SHORT_ADDR;
    params.m_dstAddr = address_of(to);
    params.m_txOptions = to == WPAN_BROADCAST ? ns3::TX_OPTION_NONE : ns3::TX_OPTION_ACK;
    stations[node].device->GetMac()->McpsDataRequest(
        params, ns3::Create<Packet>(payload, static_cast<uint32_t>(size)));
}

int64_t wpan_now_ms()
{
    return ns3::Simulator::Now().GetMilliSeconds();
}

void wpan_schedule(int64_t at_ms, void (*action)(unsigned node), unsigned node)
{
    ns3::Time delay = ns3::MilliSeconds(static_cast<uint64_t>(at_ms)) - ns3::Simulator::Now();
    ns3::Simulator::Schedule(ns3::Max(delay, ns3::Time()), action, node);
}

void wpan_run(int64_t until_ms)
{
    ns3::Simulator::Stop(ns3::MilliSeconds(static_cast<uint64_t>(until_ms)));
    ns3::Simulator::Run();
    stations.clear();
    helper.reset();
    ns3::Simulator::Destroy();
}
