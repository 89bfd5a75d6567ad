-- A Wireshark dissector for hopd's frames; docs/wireshark.md says how to install it.
--
-- It is one file so that it can be copied. The first part is a small language for layouts, the second
-- gives each message in that language, and the third walks a frame. It uses no bit operators, since
-- Wireshark's releases range from Lua 5.2 to 5.4.

local hopd = Proto("hopd", "hopd mesh routing")
local ETHERTYPE, UDP_PORT, VERSION, FIRST_ALGORITHM_TYPE = 0x88b5, 6771, 1, 64

local groups, severities = expert.group, expert.severity
local experts = {
  malformed = ProtoExpert.new("hopd.malformed", "Malformed", groups.MALFORMED, severities.ERROR),
  unknown = ProtoExpert.new("hopd.unknown", "Unknown to this dissector", groups.UNDECODED, severities.WARN),
  extra = ProtoExpert.new("hopd.extra", "Bytes after the known fields", groups.UNDECODED, severities.NOTE),
}
hopd.experts = experts

---- Layouts ----
--
-- A layout is a list of parts. A part is a function that takes the prefix of its filter names, declares
-- its fields, and returns a reader. A reader takes a cursor, which holds the bytes left, the tree to add
-- to, and the values read so far by name.

local fields = {}

local function declare(prefix, name, make, ...)
  local filter = prefix .. "." .. name
  if not fields[filter] then
    local title = name:gsub("_", " "):gsub("^.", string.upper):gsub("^Id$", "ID"):gsub("^Ttl$", "TTL")
    fields[filter] = make(filter, title, ...)
  end
  return fields[filter]
end

local function fail(reason) error({ reason = reason }) end
local function left(c) return c.stop - c.at end
local function since(c, start) return c.tvb(start, c.at - start) end

local function take(c, size)
  if size > left(c) then fail("a field overruns its message") end
  c.at = c.at + size
  return since(c, c.at - size)
end

local function take_varint(c)
  local start, value = c.at, UInt64(0)
  for shift = 0, 63, 7 do
    local byte = take(c, 1):uint()
    if shift == 63 and byte > 1 then break end
    value = value + UInt64(byte % 128):lshift(shift)
    if byte < 128 then return value, since(c, start) end
  end
  fail("a varint has more than 64 bits")
end

local function take_length(c)
  local size = take_varint(c):tonumber()
  if size > left(c) then fail("a length overruns its message") end
  return math.floor(size)
end

local function masked(value, mask)
  while mask % 2 == 0 do value, mask = math.floor(value / 2), math.floor(mask / 2) end
  return value % (mask + 1)
end

local function compile(prefix, layout)
  local readers = {}
  for i, part in ipairs(layout) do readers[i] = part(prefix) end
  return function(c)
    for _, read in ipairs(readers) do read(c) end
  end
end

-- shared gives a layout the same filter names wherever it occurs.
local function shared(name, layout)
  local read = compile("hopd." .. name, layout)
  return function() return read end
end

-- leaf makes a part of one field. read returns its range, its value, and any remark on it.
local function leaf(name, read, make, format, names)
  return function(prefix)
    local field = declare(prefix, name, make, format, names)
    return function(c)
      local range, value, remark = read(c)
      local item = value ~= nil and c.tree:add(field, range, value) or c.tree:add(field, range)
      if remark then item:append_text(remark) end
      c.values[name] = value
    end
  end
end

local function unsigned(size, make, format)
  return function(name, names)
    return leaf(name, function(c)
      local range = take(c, size)
      return range, size == 8 and range:uint64() or range:uint()
    end, make, format, names)
  end
end

local u8, u16 = unsigned(1, ProtoField.uint8, base.DEC), unsigned(2, ProtoField.uint16, base.DEC)
local u32, hex32 = unsigned(4, ProtoField.uint32, base.DEC), unsigned(4, ProtoField.uint32, base.HEX)
local hex8, hex16 = unsigned(1, ProtoField.uint8, base.HEX), unsigned(2, ProtoField.uint16, base.HEX)
local hex64 = unsigned(8, ProtoField.uint64, base.HEX)

local function varint(name, remark)
  return leaf(name, function(c)
    local value, range = take_varint(c)
    return range, value, remark and remark(value)
  end, ProtoField.uint64, base.DEC)
end

local function in_unit(unit)
  return function(name) return varint(name, function() return " " .. unit end) end
end
local seconds, millis, micros, rate = in_unit("s"), in_unit("ms"), in_unit("µs"), in_unit("kbit/s")

local function span(name)
  return leaf(name, function(c)
    local value, range = take_varint(c)
    return range, value:tonumber() / 100, " s"
  end, ProtoField.double)
end

local function fraction(name)
  return leaf(name, function(c)
    local range = take(c, 1)
    return range, range:uint(), string.format(" (%.1f%%)", range:uint() / 2.55)
  end, ProtoField.uint8, base.DEC)
end

-- short_time is a small float: 8 to 15 microseconds, times a power of two.
local function short_time(name)
  return leaf(name, function(c)
    local range = take(c, 1)
    local mantissa, exponent = masked(range:uint(), 0x07), masked(range:uint(), 0xf8)
    return range, math.floor((8 + mantissa) * 2 ^ math.min(exponent, 20)), " µs"
  end, ProtoField.uint32, base.DEC)
end

local function cost(name)
  return varint(name, function(value)
    local penalties = value:higher()
    if penalties == 0 then return nil end
    return string.format(" (%d, with %d backup and %d suspect links)", value:lower(), penalties % 65536, math.floor(penalties / 65536))
  end)
end

-- What intros have said, by the sender's ID in hex: lists of {frame, algorithm, name}.
local intros = {}

-- intro_at prefers the last intro up to a frame. A second pass over a capture also knows later ones.
local function intro_at(history, frame)
  local found = history and history[1]
  for _, intro in ipairs(history or {}) do
    if intro.frame <= frame then found = intro end
  end
  return found
end

local function id(name)
  return leaf(name, function(c)
    local range = take(c, 8)
    local intro = intro_at(intros[range:uint64():tohex()], c.pinfo.number)
    return range, range:uint64(), intro and " (" .. intro.name .. ")"
  end, ProtoField.uint64, base.HEX)
end

-- text and blob take so many bytes: a number, or a function of the cursor.
local function text(name, size)
  return leaf(name, function(c)
    local range = take(c, (size or take_length)(c))
    return range, range:len() > 0 and range:string(ENC_UTF_8) or ""
  end, ProtoField.string)
end

local function blob(name, size)
  return leaf(name, function(c) return take(c, size or left(c)) end, ProtoField.bytes)
end

local function address_text(range, size)
  local hex = (range:len() > 0 and range:bytes():tohex() or "") .. string.rep("00", size - range:len())
  local whole = ByteArray.new(hex)
  local words = {}
  for i = 0, size - 1, size == 4 and 1 or 2 do
    words[#words + 1] = size == 4 and whole:get_index(i) or string.format("%x", whole:get_index(i) * 256 + whole:get_index(i + 1))
  end
  if size == 4 then return table.concat(words, ".") end
  local padded = ":" .. table.concat(words, ":") .. ":"
  for zeros = 8, 2, -1 do
    local first, last = padded:find(":" .. string.rep("0:", zeros), 1, true)
    if first then return padded:sub(2, first - 1) .. "::" .. padded:sub(last + 1, -2) end
  end
  return padded:sub(2, -2)
end

local prefix = leaf("prefix", function(c)
  local start, length, size = c.at, take(c, 1):uint(), 16
  if length >= 192 then length, size = length - 192, 4 end
  if length > 8 * size then fail("a prefix is longer than its address") end
  local address = address_text(take(c, math.ceil(length / 8)), size)
  return since(c, start), address .. "/" .. length
end, ProtoField.string)

local address = leaf("address", function(c)
  local range = take(c, take_length(c))
  if range:len() ~= 4 and range:len() ~= 16 then fail("an address has neither 4 nor 16 bytes") end
  return range, address_text(range, range:len())
end, ProtoField.string)

-- packed is a byte of several fields, each {name, mask, names of its values}.
local function packed(members)
  return function(names)
    local declared = {}
    for i, m in ipairs(members) do
      declared[i] = masked(255, m[2]) == 1 and declare(names, m[1], ProtoField.bool, 8, nil, m[2])
        or declare(names, m[1], ProtoField.uint8, base.DEC, m[3], m[2])
    end
    return function(c)
      local range = take(c, 1)
      for i, m in ipairs(members) do
        c.tree:add(declared[i], range)
        c.values[m[1]] = masked(range:uint(), m[2])
      end
    end
  end
end

-- flags names the bits of a byte, lowest first.
local function flags(...)
  local members = {}
  for i, name in ipairs({ ... }) do members[i] = { name, math.floor(2 ^ (i - 1)) } end
  return packed(members)
end

-- wrap makes a part that decides when and how a layout is read.
local function wrap(layout, around)
  return function(names)
    local read = compile(names, layout)
    return function(c) around(c, read) end
  end
end

local function when(name, value, layout)
  return wrap(layout, function(c, read) if c.values[name] == value then read(c) end end)
end

local function unless(name, value, layout)
  return wrap(layout, function(c, read) if c.values[name] ~= value then read(c) end end)
end

local function optional(layout)
  return wrap(layout, function(c, read) if left(c) > 0 then read(c) end end)
end

local function to_end(layout)
  return wrap(layout, function(c, read) while left(c) > 0 do read(c) end end)
end

-- retitle gives a message another name in the Info column.
local function retitle(title)
  return wrap({}, function(c) c.titles[#c.titles] = title end)
end

local function byte_count(c) return take(c, 1):uint() end

local function counted(layout, count)
  return wrap(layout, function(c, read) for _ = 1, (count or byte_count)(c) do read(c) end end)
end

local function inside(c, tree, stop)
  return { tvb = c.tvb, pinfo = c.pinfo, at = c.at, stop = stop, tree = tree, values = {}, titles = c.titles }
end

local function group(title, layout)
  return wrap(layout, function(c, read)
    local inner = inside(c, c.tree:add(c.tvb(c.at, 0), title), c.stop)
    read(inner)
    inner.tree:set_len(inner.at - c.at)
    c.at = inner.at
  end)
end

local function skip_unknown(c, what)
  c.tree:add_proto_expert_info(experts.unknown, what)
  c.tree:add(declare("hopd", "data", ProtoField.bytes), take(c, left(c)))
end

-- A table of kinds has {name, parts...} by number. choices returns their names, and a reader for each.
local function choices(names, kinds)
  local titles, readers = {}, {}
  for number, kind in pairs(kinds) do
    titles[number] = kind[1]
    readers[number] = compile(names .. "." .. kind[1]:lower():gsub("[ -]", "_"), { table.unpack(kind, 2) })
  end
  return titles, readers
end

-- switch reads the rest by an earlier value.
local function switch(name, kinds)
  return function(names)
    local titles, readers = choices(names, kinds)
    return function(c)
      local number = c.values[name]
      if not readers[number] then return skip_unknown(c, "Unknown " .. name .. " " .. number) end
      c.titles[#c.titles] = c.titles[#c.titles] .. "/" .. titles[number]
      readers[number](c)
    end
  end
end

local function names_of(kinds)
  local names = {}
  for number, kind in pairs(kinds) do names[number] = kind[1] end
  return names
end

-- guarded reports bad bytes where they are, so that the messages after them are still shown.
local function guarded(c, read)
  local ok, problem = pcall(read, c)
  if not ok and type(problem) ~= "table" then error(problem, 0) end
  if not ok then
    c.tree:add_proto_expert_info(experts.malformed, "Malformed: " .. problem.reason)
  elseif left(c) > 0 then
    c.tree:add_tvb_expert_info(experts.extra, take(c, left(c)))
  end
end

-- tagged is a type byte, a length and a body: the form of messages, and of the fields in some.
-- Its reader returns the body's values. A message, unlike a field, is named in the Info column.
local function tagged(name, kinds, is_message)
  return function(names)
    local titles, readers = choices(names, kinds)
    local field = declare(names, name, ProtoField.uint8, base.DEC, titles)
    return function(c)
      local start, tag = c.at, take(c, 1)
      local number, size = tag:uint(), take_length(c)
      local title = titles[number] or name .. " " .. number
      local body = inside(c, c.tree:add(c.tvb(start, c.at + size - start), (title:gsub("^.", string.upper))), c.at + size)
      c.at = body.stop
      body.tree:add(field, tag)
      if is_message then table.insert(c.titles, title) end
      guarded(body, readers[number] or function() skip_unknown(body, "Unknown " .. title) end)
      return body.values
    end
  end
end

---- Messages and ferries: docs/messages.md ----

local passages = { [0] = "routed", "direct", "within a cluster", "between clusters", "flooded", "by ferry" }
local verdicts = { "wanted", "ask again", "carried", "finished", "no room", "no store", "not for this router" }
local message_id = shared("message", { hex64 "stream", varint "number" })
local ranges = shared("range", { counted({ varint "gap", varint "length" }, take_length) })

local parcel = shared("parcel", { group("Parcel", {
  message_id, id "from", text "from_name", id "to", text "to_name", millis "lifetime", flags("newline"), ranges, blob "body",
}) })

local message_kinds = {
  { "offer", message_id, flags("to_carry", "from_cargo"), u32 "stamp", id "to", text "to_name",
    varint "parcel_size", varint "body_size", millis "age", millis "lifetime_left", optional { parcel } },
  { "chunk", message_id, u8 "index", blob "data" },
  { "answer", message_id, flags("to_carry"), u32 "stamp", u8("verdict", verdicts), u8("way", passages),
    when("verdict", 1, { blob("chunks_held", 29) }) },
  { "hello", flags("ferry", "reply"), hex64 "session" },
  { "list", varint "mark", to_end { group("Finished", { hex64 "stream", ranges }) } },
  { "listed", varint "mark" },
}

---- Datagrams: docs/datagrams.md ----

local services = {
  [1] = { "echo request", hex32 "token" },
  [2] = { "echo reply", hex32 "token", u8 "hops", u8("passage", passages), text "name", counted { id "trail" } },
  [3] = { "flow error", blob "icmp" },
  [8] = { "messages", u8("kind", names_of(message_kinds)), switch("kind", message_kinds) },
}

local datagram = shared("datagram", {
  id "source", id "destination", u8("service", names_of(services)), u8 "hops", u8 "hop_limit",
  packed { { "traced", 0x80 }, { "salvaged", 0x40 }, { "passage", 0x3f, passages } },
  when("traced", 1, { counted { id "trail" } }), switch("service", services),
})

local target_kinds = { "ID", "name", "address" }
local target = shared("target", {
  u8("kind", target_kinds),
  when("kind", 1, { id "id" }), when("kind", 2, { text "name" }), when("kind", 3, { address }),
  wrap({}, function(c) if not target_kinds[c.values.kind] then fail("a target is of no known kind") end end),
})

---- Gateways: docs/gateways.md ----

local offer = shared("gateways", {
  id "gateway", id "via", u32 "sequence", flags("works", "by_flow", "by_client"), rate "uplink_capacity", fraction "utilisation",
  varint "distance", u8 "hops", rate "capacity", rate "bandwidth", micros "latency", fraction "reliability", fraction "share",
})
local advert = shared("gateways", { prefix, flags("send_receipt", "send_advert", "branch"), u32 "version", varint "rank", to_end { tagged("field", {
  { "offer", offer, to_end { tagged("field", { { "uphill", to_end { fraction "share" } } }) } },
}) } })
local receipts = shared("gateways", { prefix, to_end { tagged("item", { { "receipt", id "to", shared("gateways", { u32 "receipt" }) } }) } })

---- The types below 64: docs/frames.md ----

local INTRO = 3
local congestions = { [0] = "quiet", "busy", "full", "full" }
local common = {
  [1] = { "hello", hex32 "boot", span "interval", hex32 "digest", u16 "sequence",
    packed { { "crowded", 0x01 }, { "alone", 0x02 }, { "congestion", 0x0c, congestions } } },
  [2] = { "probe", flags("ask", "echo", "want_intro", "backup", "paced", "full", "no_data"), u16 "sequence", fraction "loss",
    when("echo", 1, { u16 "answered", micros "held", rate "arriving" }), when("paced", 1, { span "least_wait", span "most_wait" }) },
  [3] = { "intro", hex32 "boot", text "algorithm", text "name", varint "capabilities" },
  [4] = { "goodbye", span "back_within" },
  [5] = { "size probe", u16 "size", when("size", 0, { retitle "padding" }), optional { blob "padding" } },
  [6] = { "size ack", u16 "size" },
  [7] = { "twin", hex32 "boot" },
  [8] = { "must understand", varint "capabilities" },
  [9] = { "reports", to_end { group("Link", { hex32 "neighbor", fraction "delivery" }) } },
  [10] = { "times", to_end { group("Link", { hex32 "neighbor", short_time "frame_time" }) } },
  [12] = { "binding", blob("digest", 16) },
  [13] = { "challenge", blob("nonce", 16) },
  [14] = { "response", blob("nonce", 16) },
  [15] = { "seal", flags("to_all"), hex64 "index", u32 "counter", blob("tag", 16), to_end { blob("tag", 16) } },
  [16] = { "datagram", datagram },
  [17] = { "refusal" },
  [32] = { "call", id "caller", hex64 "session", varint "serial", u8 "hops_left", millis "remember" },
  [52] = { "gateways", advert },
  [53] = { "gateway receipts", receipts },
}

---- The algorithms: docs/algorithms/ ----

local algorithms = {}
local announcement = shared("announcement", { prefix, optional { flags("redistributed") } })

local link = {
  id "neighbor", flags("suspect", "backup", "seen_full", "has_radios"), varint "cost",
  when("seen_full", 1, { rate "capacity" }), when("has_radios", 1, { hex8 "radios" }),
}

-- Link-state's records also serve static, and attractor's directory.
local record = { "record", shared("record", {
  id "origin", varint "part", varint "sequence", hex32 "boot",
  to_end { tagged("kind", {
    { "name", shared("record", { text("name", left) }) },
    { "link", table.unpack(link) },
    { "prefix", announcement },
    { "leaving" },
    { "leaf" },
  }) },
}) }
local record_ack = { "ack", shared("ack", { to_end { group("Record", { id "origin", varint "part", varint "sequence" }) } }) }
local summary = { "summary", shared("summary", { flags("send_yours"), counted { hex32 "bucket" } }) }

local repair, broadcast_record = { "repair", record[2] }, { "broadcast record", record[2] }
local versions = { "versions", shared("versions", {
  flags("send_yours"), u8 "buckets", hex64 "listed", to_end { group("Record", { id "origin", varint "part", varint "sequence", u8 "hash" }) },
}) }

-- In a brief, a zero where the cost would be announces a link in full.
local short_link = compile("hopd.brief", { varint "cost", hex16 "neighbor" })
local brief_link = wrap({ shared("record.link", link) }, function(c, read_link)
  if c.tvb(c.at, 1):uint() ~= 0 then return short_link(c) end
  take(c, 1)
  local size = take_length(c)
  local whole = inside(c, c.tree, c.at + size)
  c.at = whole.stop
  guarded(whole, read_link)
end)
local brief = { "brief", shared("brief", {
  id "origin", varint "part", varint "sequence", hex32 "hash", to_end { group("Link", { brief_link }) },
}) }

algorithms["link-state"] = {
  [64] = record, [65] = record_ack, [66] = summary, [252] = brief, [253] = repair, [254] = versions, [255] = broadcast_record,
}
algorithms["static"] = algorithms["link-state"]

local update_fields = shared("distance_vector", { to_end { tagged("kind", {
  { "state", flags("starting", "backup", "leaving") },
  { "part", to_end { tagged("kind", {
    [1] = { "name", shared("distance_vector.part", { text("name", left) }) },
    [3] = { "prefix", announcement },
  }) } },
  { "route", id "destination", varint "number", cost "cost", cost "above_bound", varint "hops", u8 "described",
    unless("described", 0, { hex32 "boot" }), optional { varint "tie" } },
  { "retract", id "destination" },
  { "request", id "destination", varint "number" },
  { "recall", id "destination", varint "number", cost "cost" },
  { "end" },
  { "rival", id "id", hex32 "boot", hex32 "other_boot", varint "other_number", u16 "hops" },
}) } })

algorithms["distance-vector"] = {
  [64] = { "open", hex32 "session" },
  [65] = { "update", hex32 "session", u16 "index", update_fields },
  [66] = { "ack", hex32 "session", u16 "first_missing", hex32 "arrived" },
  [67] = { "twins", id "id", hex32 "boot", hex32 "other_boot" },
}

local flood = shared("flooding", { hex64 "id", u8 "hops", u8 "ttl" })
local ip_packet = wrap({}, function(c)
  if left(c) == 0 then fail("the packet is missing") end
  -- Wireshark's IP dissector passes version 6 on, and reports a bad packet itself.
  local packet = take(c, left(c)):tvb()
  pcall(function() Dissector.get("ip"):call(packet, c.pinfo, c.tree) end)
end)

algorithms["flooding"] = {
  [64] = { "packet", flood, ip_packet },
  [65] = { "datagram", flood, datagram },
  [66] = { "query", flood, id "asker", target },
  [67] = { "answer", flood, id "asker", target, id "answerer" },
}

local path = shared("attractor", { id "destination", counted { id "path" } })
local reports = shared("attractor.report", { to_end { group("Report", {
  packed { { "vouched", 0x80 }, { "index", 0x7f } }, u32 "sequence", cost "cost", micros "delay",
}) } })
local notice = shared("attractor.notice", { group("Notice", {
  u8("kind", { "flood", "offer", "hint", "retraction", "seek" }), id "destination", u32 "sequence", u8 "hops", cost "cost",
}) })

algorithms["attractor"] = {
  [64] = record, [65] = record_ack, [66] = summary, [253] = repair, [254] = versions, [255] = broadcast_record,
  [72] = { "discovery", to_end { notice } },
  [73] = { "route control", path, reports },
  [74] = { "feedback", path, reports },
  [75] = { "loop detection", path },
  [76] = { "loop avoidance", id "destination", counted { id "l_list" }, counted { id "n_list" } },
}

-- Consensus and cluster share their offers and withdrawals.
local offer = shared("offer", {
  id "destination", hex32 "epoch", u32 "serial", u16 "edition", u8 "hops", cost "cost", text "name",
  counted { prefix, flags("redistributed") },
})
-- A duplicate-ID notice has the same type, and a length that no withdrawal has.
local duplicate_notice = wrap({ id "twin", hex32 "other_epoch", u8 "hops_left" }, function(c, read) if left(c) == 13 then read(c) end end)
local withdrawal = { "withdrawal", shared("withdrawal", { duplicate_notice, to_end { id "destination" } }) }

local pass = shared("consensus", { hex64 "pass" })
local distance = shared("consensus", { varint "distance" })
local tier = shared("consensus", { u8("tier", { [0] = "healthy", "backup", "suspect" }) })
local gaps = shared("consensus.gap", { flags("router", "backup_link", "suspect_link") })
local visited = shared("consensus", { counted { id "visited" } })
local standings = { [0] = "of no use", [2] = "has other neighbours", [3] = "a neighbour matches", [4] = "is the target" }

algorithms["consensus"] = {
  [64] = { "ask", pass, tier, distance, target },
  [65] = { "ballot", pass, u8("standing", standings), gaps, distance, seconds "contact_time", u8 "other_neighbors" },
  [66] = { "hand-over", pass, tier, distance, target, visited },
  [67] = { "hand-back", pass, gaps, visited },
  [68] = { "offer", pass, offer },
  [69] = { "acknowledgement", pass, u8 "of", flags("declined"), gaps },
  [70] = { "card", flags("send_yours"), text "name", to_end { prefix } },
  [71] = withdrawal,
}

local stages = { [0] = "over the link", "to the head", "to a member", "leaving", "entering" }
local leg = shared("cluster", {
  u16 "sequence", packed { { "stage", 0xe0, stages }, { "scored", 0x10 }, { "hops", 0x0f } },
  unless("stage", 0, { id "origin", id "exit", id "entry" }),
})
local about = shared("cluster", { text "name", flags("partial"), counted { prefix } })
local reaches = { [0] = "until known", "all heads", "everyone", "the recipient" }

algorithms["cluster"] = {
  [64] = withdrawal,
  [65] = { "ack", leg },
  [66] = { "beacon", leg, flags("send_yours"), u32 "version", id "head", id "parent", u32 "term", u8 "depth", cost "cost", about },
  [67] = { "report", leg, id "head", id "parent", hex32 "boot", u32 "serial", about,
    to_end { group("Border", { id "other_head", id "entry", cost "cost" }) } },
  [68] = { "departure", leg, id "router" },
  [69] = { "request", leg, hex64 "id", u8("reach", reaches), target, counted { id "head" }, to_end { id "path", cost "cost" } },
  [70] = { "offer", leg, counted { id "path" }, offer },
  [71] = { "reply", leg, id "destination", hex32 "epoch", u32 "serial", counted { id "head" } },
  [72] = { "datagram", leg, datagram },
  [73] = { "port request", leg },
  [74] = { "port ack", leg },
  [75] = { "port nack", leg },
  [76] = { "highway ack", leg },
  [77] = { "empty", leg },
}

---- Frames ----

local read_version, read_sender = u8 "version"("hopd"), id "sender"("hopd")
local read_padding = blob "padding"("hopd")
local read_common = tagged("type", common, true)("hopd")
local name_field = declare("hopd", "sender_name", ProtoField.string)
local algorithm_field = declare("hopd", "algorithm", ProtoField.string)
declare("hopd", "data", ProtoField.bytes)

local algorithm_names, algorithm_readers, menu = {}, {}, { { 1, "as its neighbours", 0 } }
for name, types in pairs(algorithms) do
  table.insert(algorithm_names, name)
  algorithm_readers[name] = tagged("type", types, true)("hopd." .. name:gsub("-", "_"))
end
table.sort(algorithm_names)
for i, name in ipairs(algorithm_names) do menu[i + 1] = { i + 1, name, i } end

hopd.fields = fields
hopd.prefs.algorithm = Pref.enum("Algorithm", 0, "What a router runs if the capture has no intro from it", menu, false)

local ANYONE = "anyone"

function hopd.init() intros = {} end

local function remember(key, frame, values)
  local history = intros[key] or {}
  local last = history[#history]
  if not last or last.frame < frame and (last.algorithm ~= values.algorithm or key ~= ANYONE and last.name ~= values.name) then
    table.insert(history, { frame = frame, algorithm = values.algorithm, name = values.name })
  end
  intros[key] = history
end

local function algorithm_of(sender, frame)
  local own, any = intro_at(intros[sender], frame), intro_at(intros[ANYONE], frame)
  return own and own.algorithm or algorithm_names[hopd.prefs.algorithm] or any and any.algorithm
end

local function read_messages(c, sender)
  local frame = c.pinfo.number
  while left(c) > 0 do
    local number = c.tvb(c.at, 1):uint()
    if number == 0 then return read_padding(c) end
    local read = number >= FIRST_ALGORITHM_TYPE and algorithm_readers[algorithm_of(sender, frame) or ""] or read_common
    local values = read(c)
    if number == INTRO and values.name then
      remember(sender, frame, values)
      remember(ANYONE, frame, values)
    end
  end
end

-- summarise shortens "record, record, ack" to "record ×2, ack".
local function summarise(titles)
  local parts, run = {}, 0
  for i, title in ipairs(titles) do
    run = run + 1
    if titles[i + 1] ~= title then
      parts[#parts + 1], run = run > 1 and title .. " ×" .. run or title, 0
    end
  end
  return table.concat(parts, ", ")
end

function hopd.dissector(tvb, pinfo, root)
  local tree, sender = root:add(hopd, tvb()), nil
  local c = { tvb = tvb, pinfo = pinfo, at = 0, stop = tvb:len(), tree = tree, values = {}, titles = {} }
  guarded(c, function()
    read_version(c)
    if c.values.version ~= VERSION then return skip_unknown(c, "Unknown version " .. c.values.version) end
    read_sender(c)
    sender = c.values.sender:tohex()
    read_messages(c, sender)
  end)
  local intro, algorithm = intro_at(intros[sender or ""], pinfo.number), sender and algorithm_of(sender, pinfo.number)
  if intro then tree:add(name_field, intro.name):set_generated() end
  if algorithm then tree:add(algorithm_field, algorithm):set_generated() end
  pinfo.cols.protocol = "hopd"
  pinfo.cols.info = sender and (intro and intro.name or sender) .. ": " .. summarise(c.titles) or "not a frame of version 1"
  return tvb:len()
end

DissectorTable.get("ethertype"):add(ETHERTYPE, hopd)
DissectorTable.get("udp.port"):add(UDP_PORT, hopd)
