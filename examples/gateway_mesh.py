"""Route a mesh to its gateways, and see what joint routing and cancellation each save."""

from collections import Counter

import stdma
from stdma.plotting import plot_routes, save_figure, write_report

# Every other node sends one flow, which may end at either of the two gateways.
mesh = stdma.generate("mesh", nodes=14, links=56, gateways=2, sinr_db=3, seed=6)

for scheme in ("sud", "sic"):
    for routing in ("shortest", "joint"):
        result = stdma.route(mesh, scheme=scheme, routing=routing)
        print(f"{scheme}, {routing} routing: {result.length} slots, {result.status}")

receiver = {link.id: link.rx for link in mesh.links}
arrived = Counter()
for flow in result.flows:
    for path in flow.paths:
        arrived[receiver[path.links[-1]]] += path.amount
for gateway, amount in sorted(arrived.items()):
    print(f"gateway {gateway} receives {amount:.0f} packets")

save_figure(plot_routes(mesh, result), "routes.png")
write_report(mesh, result, "mesh.html")
