// Plays a timetable from `stdma export` in ns-3, and counts the packets that arrive.
//
//   g++ -std=c++17 replay.cc -o replay -lns3-spectrum -lns3-propagation -lns3-mobility
//       -lns3-network -lns3-core
//   ./replay --timetable=cells.csv --nodes=nodes.csv --exponent=4 --noise-dbm=-95 --sinr-db=5
//
// Each channel is a spectrum channel of its own, on which every node has a HalfDuplexIdealPhy.
// That radio receives a packet if the Shannon capacity over the packet's time could carry it. So at
// the data rate B log2(1 + threshold) it is a sharp SINR threshold. It cancels nothing.
//
// A slot has two halves: the data, and then, with --ack-sinr-db, the acknowledgements of the
// packets that arrived. Standard output is CSV: for each link, what was sent, received and
// acknowledged. A multicast counts once for each receiver.

#include <ns3/command-line.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/half-duplex-ideal-phy.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/simulator.h>
#include <ns3/single-model-spectrum-channel.h>

#include <cmath>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <map>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

using namespace ns3;

constexpr double BANDWIDTH_HZ = 1e9;       // With long packets, ns-3's rounding to whole bytes
constexpr uint32_t PACKET_BYTES = 1000000; // and nanoseconds hardly moves the threshold.

struct Options
{
    std::string timetable, nodes, gains;
    double exponent = 4, referenceLossDb = 0, measuredAtDbm = 0;
    double noiseDbm = NAN, sinrDb = NAN, ackSinrDb = NAN, ackPowerDbm = NAN;
    int frames = 1;
};

// ---- Tables ----

using Row = std::map<std::string, std::string>;

// Reads one CSV record. Quoted cells may hold commas, doubled quotes and line breaks.
std::vector<std::string>
ReadRecord(std::istream& in)
{
    std::vector<std::string> cells(1);
    bool quoted = false;
    for (char c; in.get(c) && (quoted || c != '\n');)
    {
        if (c == '"' && quoted && in.peek() == '"')
            cells.back() += static_cast<char>(in.get());
        else if (c == '"')
            quoted = !quoted;
        else if (c == ',' && !quoted)
            cells.emplace_back();
        else if (c != '\r' || quoted)
            cells.back() += c;
    }
    return cells;
}

std::vector<Row>
ReadTable(const std::string& path, const std::vector<std::string>& required)
{
    std::ifstream in(path, std::ios::binary);
    if (!in)
        throw std::runtime_error(path + ": cannot be read.");
    if (in.peek() == 0xEF) // A byte-order mark.
        in.ignore(3);
    const auto header = ReadRecord(in);
    for (const auto& name : required)
        if (!std::set<std::string>(header.begin(), header.end()).count(name))
            throw std::runtime_error(path + ": there is no column " + name + ".");
    std::vector<Row> rows;
    while (in)
    {
        const auto cells = ReadRecord(in);
        if (cells.size() == 1 && cells[0].empty())
            continue;
        if (cells.size() != header.size())
            throw std::runtime_error(path + ": a row has more or fewer cells than the header.");
        Row& row = rows.emplace_back();
        for (size_t k = 0; k < cells.size(); ++k)
            row[header[k]] = cells[k];
    }
    return rows;
}

double
Number(const Row& row, const std::string& column)
{
    if (!row.count(column))
        throw std::runtime_error("A table has no column " + column + ".");
    const std::string& cell = row.at(column);
    char* end = nullptr;
    const double value = std::strtod(cell.c_str(), &end);
    if (cell.empty() || *end)
        throw std::runtime_error(column + " is '" + cell + "', but must be a number.");
    return value;
}

// A timetable has an apostrophe before each id that a spreadsheet would run as a formula.
std::string
Id(const std::string& cell)
{
    return cell.substr(cell.rfind('\'', 0) == 0);
}

// ---- Propagation ----

using Places = std::map<std::string, Ptr<MobilityModel>>;

// An ideal radio locks on to the first signal to arrive, where a real one knows its sender's slot
// and preamble. So the sender that a node expects reaches it at once, and others 1 ns later.
class ExpectedFirst : public PropagationDelayModel
{
  public:
    std::set<std::pair<Ptr<MobilityModel>, Ptr<MobilityModel>>> expected;

    Time GetDelay(Ptr<MobilityModel> from, Ptr<MobilityModel> to) const override
    {
        return NanoSeconds(expected.count({from, to}) ? 0 : 1);
    }

  private:
    int64_t DoAssignStreams(int64_t) override
    {
        return 0;
    }
};

Ptr<MobilityModel>
Place(Places& places, const std::string& node)
{
    if (!places.count(node))
        places[node] = CreateObject<ConstantPositionMobilityModel>();
    return places[node];
}

// Returns measured gains or ns-3's log-distance model, and fills `places` with the nodes.
Ptr<PropagationLossModel>
ReadPropagation(const Options& options, Places& places)
{
    if (!options.gains.empty())
    {
        auto measured = CreateObject<MatrixPropagationLossModel>();
        for (const Row& row : ReadTable(options.gains, {"tx", "rx"}))
        {
            const double lossDb = row.count("gain_db")
                                      ? -Number(row, "gain_db")
                                      : options.measuredAtDbm - Number(row, "rssi_dbm");
            const auto from = Place(places, row.at("tx")), to = Place(places, row.at("rx"));
            measured->SetLoss(from, to, lossDb, /* symmetric = */ false);
        }
        return measured;
    }
    for (const Row& row : ReadTable(options.nodes, {"id", "x", "y"}))
    {
        const double z = row.count("z") ? Number(row, "z") : 0;
        Place(places, row.at("id"))->SetPosition({Number(row, "x"), Number(row, "y"), z});
    }
    auto modelled = CreateObject<LogDistancePropagationLossModel>();
    modelled->SetPathLossExponent(options.exponent);
    modelled->SetReference(1, options.referenceLossDb);
    return modelled;
}

// ---- Radios ----

double
Linear(double decibels)
{
    return std::pow(10, decibels / 10);
}

DataRate
RateAt(double thresholdDb)
{
    // A hair lower, so that an SINR just at the threshold counts, as it does in stdma.
    return DataRate(BANDWIDTH_HZ * std::log2(1 + Linear(thresholdDb - 0.001)));
}

// One channel, with a radio for each node that uses it.
class Medium
{
  public:
    Medium(Ptr<PropagationLossModel> loss, const Places& places, double noiseDbm)
        : m_places(places),
          m_noiseDbm(noiseDbm)
    {
        m_channel->AddPropagationLossModel(loss);
        m_channel->SetPropagationDelayModel(m_delay);
    }

    void Join(const std::string& node)
    {
        if (!m_places.count(node))
            throw std::runtime_error("The node " + node + " has no position and no gains.");
        if (m_radios.count(node))
            return;
        auto radio = m_radios[node] = CreateObject<HalfDuplexIdealPhy>();
        radio->SetMobility(m_places.at(node));
        radio->SetChannel(m_channel);
        radio->SetTxPowerSpectralDensity(Density(0));
        radio->SetNoisePowerSpectralDensity(Density(m_noiseDbm));
        radio->SetGenericPhyRxEndOkCallback(GenericPhyRxEndOkCallback(
            [this, node](Ptr<Packet> packet) { m_heard[node] = m_senders.at(packet->GetUid()); }));
        m_channel->AddRx(radio);
    }

    void StartPhase()
    {
        m_delay->expected.clear();
        m_senders.clear();
        m_heard.clear();
    }

    void Expect(const std::string& from, const std::string& to)
    {
        m_delay->expected.insert({m_places.at(from), m_places.at(to)});
    }

    void Send(const std::string& node, double powerDbm, DataRate rate)
    {
        auto packet = Create<Packet>(PACKET_BYTES);
        m_senders[packet->GetUid()] = node;
        auto radio = m_radios.at(node);
        radio->SetTxPowerSpectralDensity(Density(powerDbm));
        radio->SetRate(rate);
        radio->StartTx(packet);
    }

    bool Heard(const std::string& from, const std::string& to) const
    {
        return m_heard.count(to) && m_heard.at(to) == from;
    }

  private:
    Ptr<SpectrumValue> Density(double powerDbm) const
    {
        auto density = Create<SpectrumValue>(m_band);
        *density = Linear(powerDbm - 30) / BANDWIDTH_HZ;
        return density;
    }

    const Places& m_places;
    double m_noiseDbm;
    Ptr<SpectrumModel> m_band = Create<SpectrumModel>(Bands{{0, BANDWIDTH_HZ / 2, BANDWIDTH_HZ}});
    Ptr<SpectrumChannel> m_channel = CreateObject<SingleModelSpectrumChannel>();
    Ptr<ExpectedFirst> m_delay = CreateObject<ExpectedFirst>();
    std::map<std::string, Ptr<HalfDuplexIdealPhy>> m_radios;
    std::map<uint64_t, std::string> m_senders; // By packet.
    std::map<std::string, std::string> m_heard; // From each receiver to whom it decoded.
};

// ---- The replay ----

struct Cell
{
    std::string node, peer, link;
    Medium* medium;
    double powerDbm;
};

struct Slot
{
    std::vector<Cell> sending, receiving;
};

struct Count
{
    long sent = 0, received = 0, acknowledged = 0;
};

class Replay
{
  public:
    explicit Replay(const Options& options)
        : m_options(options)
    {
        const auto loss = ReadPropagation(options, m_places);
        const auto columns = {"node", "slot", "channel", "action", "peer", "link", "power_dbm"};
        for (const Row& row : ReadTable(options.timetable, {columns.begin(), columns.end()}))
        {
            if (row.at("channel").empty()) // An idle slot, or a wire.
                continue;
            const auto entry =
                m_media.try_emplace(row.at("channel"), loss, m_places, options.noiseDbm);
            Medium* medium = &entry.first->second;
            const Cell cell{Id(row.at("node")),
                            Id(row.at("peer")),
                            row.at("link"),
                            medium,
                            Number(row, "power_dbm")};
            medium->Join(cell.node);
            if (!cell.peer.empty())
                medium->Join(cell.peer);
            Slot& slot = m_slots[Number(row, "slot")];
            (row.at("action") == "tx" ? slot.sending : slot.receiving).push_back(cell);
        }
    }

    std::map<std::string, Count> Run()
    {
        for (int frame = 0; frame < m_options.frames; ++frame)
            for (const auto& [number, slot] : m_slots)
                Acknowledge(slot, SendData(slot));
        return m_counts;
    }

  private:
    // Plays the first half of a slot, and returns the cells of the nodes that received.
    std::vector<Cell> SendData(const Slot& slot)
    {
        StartPhase();
        for (const Cell& cell : slot.receiving)
            cell.medium->Expect(cell.peer, cell.node);
        for (const Cell& cell : slot.sending)
            cell.medium->Send(cell.node, cell.powerDbm, RateAt(m_options.sinrDb));
        Simulator::Run(); // Until the air is silent.
        std::vector<Cell> received;
        for (const Cell& cell : slot.receiving)
        {
            ++m_counts[cell.link].sent;
            if (cell.medium->Heard(cell.peer, cell.node))
            {
                ++m_counts[cell.link].received;
                received.push_back(cell);
            }
        }
        return received;
    }

    void Acknowledge(const Slot& slot, const std::vector<Cell>& received)
    {
        if (std::isnan(m_options.ackSinrDb))
            return;
        std::set<std::string> unicast; // Multicasts have no peer, and are not acknowledged.
        for (const Cell& cell : slot.sending)
            if (!cell.peer.empty())
                unicast.insert(cell.link);
        StartPhase();
        for (const Cell& cell : received)
            cell.medium->Expect(cell.node, cell.peer);
        const double fixedDbm = m_options.ackPowerDbm;
        for (const Cell& cell : received)
            if (unicast.count(cell.link))
                cell.medium->Send(cell.node,
                                  std::isnan(fixedDbm) ? cell.powerDbm : fixedDbm,
                                  RateAt(m_options.ackSinrDb));
        Simulator::Run();
        for (const Cell& cell : received)
            m_counts[cell.link].acknowledged += cell.medium->Heard(cell.node, cell.peer);
    }

    void StartPhase()
    {
        for (auto& [channel, medium] : m_media)
            medium.StartPhase();
    }

    Options m_options;
    Places m_places;
    std::map<std::string, Medium> m_media; // By channel.
    std::map<long, Slot> m_slots;
    std::map<std::string, Count> m_counts; // By link.
};

Options
ReadOptions(int argc, char* argv[])
{
    Options options;
    CommandLine line;
    line.AddValue("timetable", "The file from stdma export --to timetable", options.timetable);
    line.AddValue("nodes", "A CSV file with id,x,y and perhaps z, in metres", options.nodes);
    line.AddValue("exponent", "The path-loss exponent, with --nodes", options.exponent);
    line.AddValue("reference-loss-db", "The loss at 1 m, with --nodes", options.referenceLossDb);
    line.AddValue("gains", "Or a CSV file with tx,rx,gain_db or tx,rx,rssi_dbm", options.gains);
    line.AddValue("measured-at-dbm", "The power at which RSSI was measured", options.measuredAtDbm);
    line.AddValue("noise-dbm", "The noise at every receiver", options.noiseDbm);
    line.AddValue("sinr-db", "The threshold of data, without any margin", options.sinrDb);
    line.AddValue("ack-sinr-db", "The threshold of acknowledgements, if any", options.ackSinrDb);
    line.AddValue("ack-power-dbm", "Their power, if not that of the data", options.ackPowerDbm);
    line.AddValue("frames", "How many times to play the frame", options.frames);
    line.Parse(argc, argv);
    if (options.timetable.empty() || options.nodes.empty() == options.gains.empty() ||
        std::isnan(options.noiseDbm) || std::isnan(options.sinrDb))
        throw std::runtime_error("Give --timetable, --noise-dbm, --sinr-db, and either --nodes or "
                                 "--gains. --help lists the options.");
    return options;
}

int
main(int argc, char* argv[])
{
    try
    {
        const auto counts = Replay(ReadOptions(argc, argv)).Run();
        std::cout << "link,sent,received,acknowledged\n";
        for (const auto& [link, count] : counts)
            std::cout << std::quoted(link, '"', '"') << ',' << count.sent << ',' << count.received
                      << ',' << count.acknowledged << '\n';
    }
    catch (const std::exception& error)
    {
        std::cerr << "Error: " << error.what() << '\n';
        return 2;
    }
    Simulator::Destroy();
}
