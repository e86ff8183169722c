"""The checks that span the tables of a scenario."""

import networkx as nx

from netsim.propagation.paths import stations_of
from netsim.scenario.handover import check_handover
from netsim.scenario.schema import Schema
from netsim.scenario.tables import NodeId
from netsim.scenario.units import Units
from topologies.errors import some

_ROUNDING = 1 + 1e-9


class _Names(dict[str, NodeId]):
    """The graph's nodes by name: 7 and "7" are the same."""

    def find(self, node: NodeId, key: str) -> NodeId:
        if str(node) not in self:
            raise ValueError(
                f"{key} is the unknown node {node!r}. The nodes are {some(list(self))}"
            )
        return self[str(node)]


def check(scenario: Schema, graph: nx.Graph) -> None:
    """Raise a ValueError that names the keys which do not go together."""
    names = _Names({str(node): node for node in graph})
    _check_flows(scenario, graph, names)
    _check_traffic(scenario)
    if not scenario.control.traits.has_queues:
        _check_single_hops(scenario, graph, names)
    _check_nodes(scenario, graph, names)
    _check_guarantees(scenario)
    _check_links(scenario, graph, names)
    _check_radio(scenario, graph)
    _check_events(scenario, graph, names)
    if scenario.radio.near_radius:
        _check_near_radius(scenario, graph)
    if scenario.handover:
        check_handover(scenario, graph)


def _roams(scenario: Schema) -> bool:
    """Whether any two nodes may come to be linked."""
    return scenario.mobility is not None and scenario.mobility.reach is not None


def _check_flows(scenario: Schema, graph: nx.Graph, names: _Names) -> None:
    if not scenario.flow:
        raise ValueError("There is no traffic. Add a [[flow]] with a source and a destination.")
    # A search for each flow would take most of a large network's time to load.
    parts = nx.strongly_connected_components if graph.is_directed() else nx.connected_components
    part = {node: k for k, nodes in enumerate(parts(graph)) for node in nodes}
    for number, flow in enumerate(scenario.flow):
        source = names.find(flow.source, f"flow.{number}.source")
        ends = [names.find(end, f"flow.{number}.destination") for end in flow.destinations]
        if source in ends:
            raise ValueError(f"flow.{number} goes from node {source} to itself")
        if not any(
            _roams(scenario) or part[source] == part[end] or nx.has_path(graph, source, end)
            for end in ends
        ):
            listed = " or ".join(map(str, ends)) or "any destination"
            raise ValueError(f"flow.{number} has no route from node {source} to {listed}")
        if flow.deadline and not _roams(scenario):
            hops = nx.single_source_shortest_path_length(graph, source)
            if (fewest := min(hops[end] for end in ends if end in hops)) > flow.deadline:
                raise ValueError(
                    f"flow.{number}.deadline is {flow.deadline}, but its shortest route takes "
                    f"{fewest} slots: one for each hop"
                )


def _check_traffic(scenario: Schema) -> None:
    control = scenario.control
    saturated = [(flow.traffic or scenario.traffic).kind == "saturated" for flow in scenario.flow]
    if any(saturated) and not control.flow_control:
        raise ValueError(
            f"flow.{saturated.index(True)} is saturated, so it needs control.flow_control. "
            "Set traffic.kind and traffic.rate."
        )
    if all(saturated) and control.reservoir is not None:
        raise ValueError("control.reservoir has no effect on saturated traffic")
    if scenario.traffic.kind != "saturated" and all(flow.traffic for flow in scenario.flow):
        raise ValueError("[traffic] has no effect, since every flow has traffic of its own")
    if not control.flow_control and any(node.max_admit for node in scenario.node):
        raise ValueError("a node's max_admit has no effect without flow control")
    if control.buffer and not (control.flow_control and control.traits.has_queues):
        for number, flow in enumerate(scenario.flow):
            if (size := (flow.traffic or scenario.traffic).file_size or 0.0) > control.buffer:
                raise ValueError(
                    f"control.buffer is {control.buffer:g}, but each file of flow.{number} joins "
                    f"its queue whole, with a file_size of {size:g}. All would be lost."
                )
    if control.heed_deadlines is not None and not any(flow.deadline for flow in scenario.flow):
        raise ValueError("control.heed_deadlines has no effect, since no flow has a deadline")


def _check_single_hops(scenario: Schema, graph: nx.Graph, names: _Names) -> None:
    control = scenario.control
    if not scenario.has_queues:
        for key in ("buffer", "service", "trim_power"):
            if getattr(control, key) is not None:
                raise ValueError(
                    f"control.{key} has no effect with method '{control.method}', under which "
                    "saturated flows have no queues"
                )
    needs = f"control.method '{control.method}' needs"
    for number, flow in enumerate(scenario.flow):
        if flow.deadline and (flow.traffic or scenario.traffic).kind == "saturated":
            raise ValueError(
                f"flow.{number}.deadline has no effect with method '{control.method}', under "
                "which a saturated flow's data never waits. Give the flow traffic."
            )
        source, ends = names[str(flow.source)], {names[str(end)] for end in flow.destinations}
        linked = [end for end in ends if _roams(scenario) or graph.has_edge(source, end)]
        if len(linked) != 1:
            raise ValueError(
                f"{needs} one link from each source to its destination, and flow.{number} has "
                f"{len(linked) or 'none'}. For several hops, use 'low-delay'."
            )


def _check_nodes(scenario: Schema, graph: nx.Graph, names: _Names) -> None:
    seen = set()
    for number, node in enumerate(scenario.node):
        found = names.find(node.id, f"node.{number}.id")
        if found in seen:
            raise ValueError(f"node {found} has two [[node]] tables")
        seen.add(found)
        if node.max_power_dbm is not None and scenario.radio.max_power_dbm is None:
            raise ValueError(f"node.{number}.max_power_dbm needs radio.max_power_dbm")
        if node.average_power and not (graph[found] or _roams(scenario)):
            raise ValueError(f"node.{number}.average_power has no effect: node {found} never sends")


def _check_guarantees(scenario: Schema) -> None:
    units, by_source = Units.of(scenario.radio), dict[str, dict[int, float]]()
    for number, flow in enumerate(scenario.flow):
        if flow.min_throughput is None:
            continue
        offered = (flow.traffic or scenario.traffic).mean_bits(units.slot) / units.slot
        if flow.min_throughput > _ROUNDING * offered:
            table = f"flow.{number}.traffic" if flow.traffic else "traffic"
            key = "trace" if (flow.traffic or scenario.traffic).rate is None else "rate"
            raise ValueError(
                f"flow.{number}.min_throughput is {flow.min_throughput:g}, but {table}.{key} "
                f"offers only {offered:g}. No flow delivers more than it is offered."
            )
        by_source.setdefault(str(flow.source), {})[number] = flow.min_throughput
    own_caps = {
        str(node.id): (f"node.{number}", node.max_admit)
        for number, node in enumerate(scenario.node)
        if node.max_admit
    }
    for source, owed in by_source.items():
        table, cap = own_caps.get(source, ("control", scenario.control.max_admit))
        if cap and sum(owed.values()) > _ROUNDING * (most := cap * units.bits / units.slot):
            raise ValueError(
                f"The min_throughput of {some([f'flow.{number}' for number in owed])} comes to "
                f"{sum(owed.values()):g}, but {table}.max_admit lets node {source} admit only "
                f"{most:g}"
            )


def _check_links(scenario: Schema, graph: nx.Graph, names: _Names) -> None:
    seen = set()
    for number, link in enumerate(scenario.link):
        ends = tuple(
            names.find(end, f"an end of link.{number}") for end in (link.source, link.target)
        )
        if not graph.has_edge(*ends):
            raise ValueError(f"link.{number}: there is no link from node {ends[0]} to {ends[1]}")
        if ends in seen:
            raise ValueError(f"the link from node {ends[0]} to {ends[1]} has two [[link]] tables")
        seen.add(ends)


def _check_radio(scenario: Schema, graph: nx.Graph) -> None:
    radio, links = scenario.radio, graph.to_directed(as_view=True)
    for relay in links if radio.reciprocal and radio.antennas != radio.receive_antennas else ():
        if _roams(scenario) or (links.in_degree(relay) and links.out_degree(relay)):
            raise ValueError(
                f"Node {relay} both sends and receives, so radio.reciprocal needs as many "
                "radio.receive_antennas as radio.antennas"
            )
    if (scenario.gains is None) == (radio.path_loss == "none"):
        raise ValueError("radio.path_loss is 'none' exactly when there is a [gains] table")
    if scenario.gains is not None and radio.shadowing_db:
        raise ValueError("[gains] does not go with radio.shadowing_db")
    if scenario.gains is not None and radio.array_gain > 1 and not scenario.gains.has_antennas:
        raise ValueError(
            "Beside [gains], radio.antennas and radio.receive_antennas need gains.axes that name "
            "the file's antennas"
        )
    if radio.sector_antenna is not None and not nx.get_node_attributes(graph, "azimuth"):
        raise ValueError("radio.sector_antenna has no effect, since the topology has no sectors")
    paired = all(pair is not None for _, pair in graph.nodes(data="pair"))
    if radio.coupling is not None and not paired:
        raise ValueError("radio.coupling needs the topology 'pairs', or a 'pair' on every node")


def _check_near_radius(scenario: Schema, graph: nx.Graph) -> None:
    """Far pairs count by their distance alone."""
    radio, nodes = scenario.radio, graph.nodes.values()
    obstacles: dict[str, object] = {
        "several radio.antennas or radio.receive_antennas": radio.array_gain > 1,
        "radio.interference_radius": radio.interference_radius,
        "sectors": any("azimuth" in node for node in nodes),
        "radio.indoor, or nodes indoors": radio.indoor or any(n.get("floor") for n in nodes),
        "mobility.reach, under which every pair is a link": _roams(scenario),
        "[handover]": scenario.handover,
    }
    for obstacle in filter(obstacles.get, obstacles):
        raise ValueError(f"radio.near_radius does not go with {obstacle}")


def _check_events(scenario: Schema, graph: nx.Graph, names: _Names) -> None:
    for number, outage in enumerate(scenario.outage):
        if outage.node is not None:
            names.find(outage.node, f"outage.{number}.node")
        if outage.link is not None:
            a, b = (names.find(end, f"outage.{number}.link") for end in outage.link)
            may_serve = scenario.handover and len({a, b} & {*stations_of(graph)}) == 1
            is_linked = graph.has_edge(a, b) or graph.has_edge(b, a)
            if a == b or not (is_linked or may_serve or _roams(scenario)):
                raise ValueError(f"outage.{number}.link: nodes {a} and {b} are not linked")
    if scenario.mobility is not None:
        if not scenario.radio.follows_distance:
            raise ValueError("[mobility] has no effect, since these gains do not follow distance")
        if _roams(scenario) and graph.is_directed():
            raise ValueError(
                "mobility.reach links any two nodes, so it needs an undirected topology"
            )
        for node in scenario.mobility.nodes or ():
            names.find(node, "an entry of mobility.nodes")
