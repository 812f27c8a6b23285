// Package sim is a seeded simulation of the code in protocol/. It holds only tests.
//
// # Stages and safes
//
// Each seed runs a group through loss, reordering, duplication, replay,
// partitions, restarts, full disks, clock steps, lying members and a dealer
// that is restored from old copies. Odd seeds have safes beside the stages:
// charters are changed, closed, replayed, branched and merged, anyone seals
// files, liars ask for edited ones, and a thief of the dealer's key forges
// charters. In half of the seeds members leave their answers with keepers,
// and a veto or a revocation may reach a keeper only by its sync. Then the faults
// stop, and the liars go on.
// An oracle, which sees what is signed, stored and sent but shares no logic
// with the protocol, holds six invariants:
//
//  1. No shadow or endorsement leaves without the policy's leave and an audit entry,
//     from its author or from a keeper.
//  2. No requester gets a wrong secret or file key.
//  3. No honest node or sound file is blamed.
//  4. Boards converge.
//  5. Any honest, reachable quorum suffices, to open and to endorse, also if
//     its members are on one at a time, and only ever with one keeper.
//  6. No board takes a charter without its endorsements, and no node seals to
//     one that it knows to be closed or followed.
//
// # The council
//
// A second scenario, with seeds and an oracle of its own, has every dealer's key
// stolen. It writes on old copies of the board, also after it was replaced, and
// forges links with a minority. Members propose rival councils and successions,
// a whole council or a former one signs what it likes, and nodes sync in part,
// restart, consent and are restored from exports. That oracle holds three invariants:
//
//  1. A node's chain only grows, by fully endorsed links, and each record is its dealer's.
//  2. Nodes converge, unless one place has two fully endorsed proposals. Then those with one chain do.
//  3. No shadow leaves that a void record forbids, unless the operator was shown that
//     record and consented; and no endorsement without approval, or a second one unforced.
//
// # Commands
//
//	go test ./test/sim                                                     # both scenarios, and the planted faults
//	go test ./test/sim -run TestSeeds -v -timeout 0 -seeds 100000          # the long run
//	go test ./test/sim -run TestSeeds -v -first 4711 -seeds 1 -transcript  # replay one seed
//
// Each planted bug names a seed that catches it. A change to the storm shifts the seeds:
// the tests then search on, which is slow, and with -v log the seeds to write down.
// The same flags serve -run TestCouncilSeeds.
// A seed fixes crypto/rand too, so under one Go release it replays byte for
// byte. That source is global, so a process uses one core: for more, give
// several processes a range each with -first.
//
// # What it leaves out
//
// The simulated nodes run the daemon's round.Serve, round.HandOver and round.Deliver,
// but are not the daemon: its storage, transport, rate limits and pins have
// tests of their own.
// The council's scenario also leaves out clocks, vetoes, epochs, and which peers a node admits.
// In the first scenario the dealer itself is honest, and opens stages with share seeds, never by rounds.
// When the faults stop, all clocks move to the latest time that any has shown,
// since a round from the future outranks new ones at a member that took it.
package sim
