package static

import "hopd/proto"

func (r *router) Explain(proto.Time, proto.Target) []string {
	if !r.plan.has(r.self.Name) {
		return []string{"this router's name is not in the topology file, so it has no routes"}
	}
	return []string{"only the links in the topology file are used, at the costs given there"}
}
