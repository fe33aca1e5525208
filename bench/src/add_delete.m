-- The steps of add_delete.pml, in Murphi.
--
-- Before this text come the constants R, KEEP_FIRST, MOST_IN_FLIGHT, REPLICAS and LAST_OWNER, and the
-- functions first_adds and first_deletes.

type
  Index: 0..R + 1;
  Node: 0..R - 1;
  Place: 0..MOST_IN_FLIGHT - 1;
  Packed: 0..22527;
  Purpose: enum { FREE, FOR_ADD, FOR_DELETE };
  -- Between `client` and the owner of `slot`.
  Message: record kind: 0..10; client: Node; slot: Index; number: 0..15; answer: boolean; end;

const
  NONE: 0; COUNT: 1; COUNTED: 2; LOCK: 3; GRANTED: 4; DENIED: 5;
  CREATE: 6; CREATED: 7; UNLOCK: 8; EXISTS_: 9; EXISTENCE: 10;

var
  copy: array [Index] of boolean;
  token: array [Index] of 0..15;
  lock: array [Index] of Purpose;
  adds, deletes: array [Node] of 0..3;
  -- In falling order, so that equal multisets are equal arrays. 0 is no message.
  network: array [Place] of Packed;

function owner(slot: Index): Node;
begin
  if slot > R then return LAST_OWNER; end;
  return slot - 1;
end;

function receiver(m: Message): Node;
begin
  switch m.kind
    case COUNT, LOCK, CREATE, UNLOCK, EXISTS_: return owner(m.slot);
    else return m.client;
  end;
end;

procedure take_lock(var m: Message; purpose: Purpose; var changed: boolean);
begin
  token[m.slot] := token[m.slot] + 1; lock[m.slot] := purpose; m.number := token[m.slot]; changed := true;
end;

procedure count_next(var m: Message);
begin
  m.slot := m.slot + 1; m.kind := (m.slot > R ? NONE : COUNT); m.answer := false;
end;

-- Replaces the message with the one that it causes, if any.
procedure handle(var m: Message; var changed: boolean);
begin
  switch m.kind
    case COUNT: m.kind := COUNTED; m.answer := copy[m.slot];
    case COUNTED:
      if m.answer then count_next(m);
      elsif m.slot > 1 then m.slot := m.slot - 1; m.kind := LOCK;
      else m.kind := NONE;
      end;
    case LOCK:
      if copy[m.slot] & lock[m.slot] = FREE then take_lock(m, FOR_ADD, changed); m.kind := GRANTED;
      else m.kind := DENIED;
      end;
    case GRANTED: m.slot := m.slot + 1; m.kind := CREATE;
    case CREATE: changed := changed | !copy[m.slot]; copy[m.slot] := true; m.kind := CREATED;
    case CREATED: m.slot := m.slot - 1; m.kind := UNLOCK;
    case UNLOCK:
      if lock[m.slot] = FOR_ADD & token[m.slot] = m.number then lock[m.slot] := FREE; end;
      m.kind := NONE;
    case EXISTS_: m.kind := EXISTENCE; m.answer := copy[m.slot];
    case EXISTENCE:
      m.slot := m.slot - 1;
      if lock[m.slot] = FOR_DELETE & token[m.slot] = m.number then
        copy[m.slot] := copy[m.slot] & m.answer; lock[m.slot] := FREE;
      end;
      m.kind := NONE;
    else m.kind := NONE;
  end;
end;

-- A node handles what it sends to itself in the same step, and posts anything else.
procedure finish(var m: Message; here: Node; var changed: boolean);
var packed: Packed; place: Place;
begin
  while m.kind != NONE & receiver(m) = here do handle(m, changed); end;
  if m.kind != NONE then
    packed := m.kind * 2048 + m.client * 256 + m.slot * 32 + m.number * 2 + (m.answer ? 1 : 0);
    place := MOST_IN_FLIGHT - 1;
    while place > 0 & network[place - 1] < packed do
      network[place] := network[place - 1]; place := place - 1;
    end;
    network[place] := packed; changed := true;
  end;
end;

-- The message's slot is the node's highest replica, or 0.
procedure prepare(var m: Message; node: Node);
begin
  m.kind := NONE; m.client := node; m.number := 0; m.answer := false; m.slot := R;
  while m.slot > 0 & !(copy[m.slot] & owner(m.slot) = node) do m.slot := m.slot - 1; end;
end;

startstate begin
  for slot: Index do
    copy[slot] := slot >= 1 & slot <= REPLICAS; token[slot] := 0; lock[slot] := FREE;
  end;
  for node: Node do adds[node] := first_adds(node); deletes[node] := first_deletes(node); end;
  for place: Place do network[place] := 0; end;
end;

-- A request that changes nothing is not used up.
ruleset node: Node do
  rule "add" adds[node] > 0 ==>
  var m: Message; changed: boolean;
  begin
    changed := false; prepare(m, node); count_next(m); finish(m, node, changed);
    if changed then adds[node] := adds[node] - 1; end;
  end;

  rule "delete" deletes[node] > 0 ==>
  var m: Message; changed: boolean;
  begin
    changed := false; prepare(m, node);
    if m.slot > KEEP_FIRST & lock[m.slot] = FREE then
      take_lock(m, FOR_DELETE, changed); m.slot := m.slot + 1; m.kind := EXISTS_;
    end;
    finish(m, node, changed);
    if changed then deletes[node] := deletes[node] - 1; end;
  end;
end;

ruleset place: Place do
  rule "deliver" network[place] != 0 & (place = 0 | network[place] != network[place - 1]) ==>
  var m: Message; changed: boolean; packed: Packed;
  begin
    packed := network[place];
    for later: Place do
      if later > place then network[later - 1] := network[later]; end;
    end;
    network[MOST_IN_FLIGHT - 1] := 0;
    m.kind := packed / 2048; m.client := packed / 256 % 8; m.slot := packed / 32 % 8;
    m.number := packed / 2 % 16; m.answer := packed % 2 = 1;
    changed := false; finish(m, receiver(m), changed);
  end;
end;

invariant "first-replica" copy[1];
invariant "contiguous" forall slot: 2..R + 1 do copy[slot] -> copy[slot - 1] end;
invariant "bounded" !copy[R + 1];
