----------------------------- MODULE AddDelete -----------------------------
(* The steps of add_delete.pml, in TLA+. The module Size defines R, KeepFirst, Replicas, LastOwner, *)
(* FirstAdds and FirstDeletes. A message is between `client` and the owner of `slot`.               *)
EXTENDS Naturals, Bags, Size

VARIABLES slots, adds, deletes, network

Nodes == 1..R
Owner(slot) == IF slot > R THEN LastOwner ELSE slot
Receiver(m) == IF m.kind \in {"count", "lock", "create", "unlock", "exists"} THEN Owner(m.slot) ELSE m.client

As(m, kind) == [m EXCEPT !.kind = kind]
Above(m, kind) == [m EXCEPT !.kind = kind, !.slot = @ + 1]
Below(m, kind) == [m EXCEPT !.kind = kind, !.slot = @ - 1]
CountNext(m) == [Above(m, IF m.slot >= R THEN "none" ELSE "count") EXCEPT !.answer = FALSE]
Locked(s, slot, purpose) == [s EXCEPT ![slot].token = @ + 1, ![slot].lock = purpose]
Holds(slot, m, purpose) == slot.lock = purpose /\ slot.token = m.number

(* The slots after m, and the message that it causes. *)
Handle(s, m) ==
    LET here == s[m.slot] IN
    CASE m.kind = "count" -> <<s, [As(m, "counted") EXCEPT !.answer = here.copy]>>
      [] m.kind = "counted" ->
            <<s, IF m.answer THEN CountNext(m) ELSE IF m.slot > 1 THEN Below(m, "lock") ELSE As(m, "none")>>
      [] m.kind = "lock" ->
            IF here.copy /\ here.lock = "free"
            THEN <<Locked(s, m.slot, "add"), [As(m, "granted") EXCEPT !.number = here.token + 1]>>
            ELSE <<s, As(m, "denied")>>
      [] m.kind = "granted" -> <<s, Above(m, "create")>>
      [] m.kind = "create" -> <<[s EXCEPT ![m.slot].copy = TRUE], As(m, "created")>>
      [] m.kind = "created" -> <<s, Below(m, "unlock")>>
      [] m.kind = "unlock" ->
            <<IF Holds(here, m, "add") THEN [s EXCEPT ![m.slot].lock = "free"] ELSE s, As(m, "none")>>
      [] m.kind = "exists" -> <<s, [As(m, "existence") EXCEPT !.answer = here.copy]>>
      [] m.kind = "existence" ->
            <<IF Holds(s[m.slot - 1], m, "delete")
              THEN [s EXCEPT ![m.slot - 1].copy = @ /\ m.answer, ![m.slot - 1].lock = "free"]
              ELSE s,
              As(m, "none")>>
      [] OTHER -> <<s, As(m, "none")>>

(* A node handles what it sends to itself in the same step. *)
RECURSIVE Settled(_, _)
Settled(pair, node) ==
    IF pair[2].kind # "none" /\ Receiver(pair[2]) = node THEN Settled(Handle(pair[1], pair[2]), node) ELSE pair

Finish(pair, node, others) ==
    \E last \in {Settled(pair, node)} :
        /\ slots' = last[1]
        /\ network' = IF last[2].kind = "none" THEN others ELSE others (+) SetToBag({last[2]})

(* Its slot is the node's highest replica, or 0. *)
Blank(node) ==
    LET own == {0} \cup {slot \in 1..R : slots[slot].copy /\ Owner(slot) = node} IN
    [kind |-> "none", client |-> node, number |-> 0, answer |-> FALSE,
     slot |-> CHOOSE slot \in own : \A other \in own : other <= slot]

(* A request that changes nothing is not used up. *)
Less(left, node) == IF slots' = slots /\ network' = network THEN left ELSE [left EXCEPT ![node] = @ - 1]

Add(node) ==
    /\ adds[node] > 0
    /\ Finish(<<slots, CountNext(Blank(node))>>, node, network)
    /\ adds' = Less(adds, node)
    /\ UNCHANGED deletes

Delete(node) ==
    /\ deletes[node] > 0
    /\ \E m \in {Blank(node)} :
        /\ m.slot > KeepFirst /\ slots[m.slot].lock = "free"
        /\ Finish(<<Locked(slots, m.slot, "delete"),
                    [Above(m, "exists") EXCEPT !.number = slots[m.slot].token + 1]>>, node, network)
    /\ deletes' = Less(deletes, node)
    /\ UNCHANGED adds

Deliver(m) == Finish(<<slots, m>>, Receiver(m), network (-) SetToBag({m})) /\ UNCHANGED <<adds, deletes>>

Init ==
    /\ slots = [slot \in 1..R + 1 |-> [copy |-> slot <= Replicas, token |-> 0, lock |-> "free"]]
    /\ adds = FirstAdds /\ deletes = FirstDeletes /\ network = EmptyBag

Next == (\E node \in Nodes : Add(node) \/ Delete(node)) \/ (\E m \in BagToSet(network) : Deliver(m))

first_replica == slots[1].copy
contiguous == \A slot \in 2..R + 1 : slots[slot].copy => slots[slot - 1].copy
bounded == ~slots[R + 1].copy
=============================================================================
