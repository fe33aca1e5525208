/* RE's addition and deletion on one document, with the steps of impl/src/protocols/re and no faults.
 *
 * size.h gives R, KEEP_FIRST, MOST_IN_FLIGHT, the first state, and STEPS: a request of each kind
 * at each node, and a delivery from each place of the network. Each is one d_step, so SPIN stores
 * the states between them and no others.
 */
#include "size.h"

#define COUNT 1
#define COUNTED 2
#define LOCK 3
#define GRANTED 4
#define DENIED 5
#define CREATE 6
#define CREATED 7
#define UNLOCK 8
#define EXISTS 9
#define EXISTENCE 10

#define FREE 0
#define FOR_ADD 1
#define FOR_DELETE 2

/* By index. A lock that is held always has its slot's latest token. */
bool copy[R + 2] = COPIES;
byte token[R + 2];
byte lock[R + 2];

/* By node, the requests that are left. */
byte adds[R] = ADDS;
byte deletes[R] = DELETES;

/* In falling order, so that equal multisets are equal arrays. 0 is no message. */
short network[MOST_IN_FLIGHT];

/* The message in hand: between `client` and the owner of `slot`. None of this outlives a step. */
hidden byte kind, client, slot, number, answer;
hidden byte here, changed, place;
hidden short packed;
hidden byte first_replica, contiguous, bounded;

#define IS_QUESTION (kind == COUNT || kind == LOCK || kind == CREATE || kind == UNLOCK || kind == EXISTS)
#define RECEIVER (IS_QUESTION -> OWNER(slot) : client)

inline take_lock(purpose) {
    token[slot]++; lock[slot] = purpose; number = token[slot]; changed = 1
}

inline count() {
    kind = (slot > R -> 0 : COUNT); answer = 0
}

/* Replaces the message in hand with the one that it causes, if any. */
inline handle() {
    if
    :: kind == COUNT -> kind = COUNTED; answer = copy[slot]
    :: kind == COUNTED ->
        if
        :: answer -> slot++; count()
        :: !answer && slot > 1 -> slot--; kind = LOCK
        :: else -> kind = 0
        fi
    :: kind == LOCK ->
        if
        :: copy[slot] && lock[slot] == FREE -> take_lock(FOR_ADD); kind = GRANTED
        :: else -> kind = DENIED
        fi
    :: kind == GRANTED -> slot++; kind = CREATE
    :: kind == CREATE -> changed = changed || !copy[slot]; copy[slot] = true; kind = CREATED
    :: kind == CREATED -> slot--; kind = UNLOCK
    :: kind == UNLOCK ->
        if
        :: lock[slot] == FOR_ADD && token[slot] == number -> lock[slot] = FREE
        :: else
        fi;
        kind = 0
    :: kind == EXISTS -> kind = EXISTENCE; answer = copy[slot]
    :: kind == EXISTENCE ->
        slot--;
        if
        :: lock[slot] == FOR_DELETE && token[slot] == number -> copy[slot] = copy[slot] && answer; lock[slot] = FREE
        :: else
        fi;
        kind = 0
    :: kind == DENIED -> kind = 0
    fi
}

/* A node handles what it sends to itself in the same step, and posts anything else. */
inline finish() {
    do
    :: kind != 0 && RECEIVER == here -> handle()
    :: else -> break
    od;
    if
    :: kind != 0 ->
        packed = kind << 11 | client << 8 | slot << 5 | number << 1 | answer;
        assert(number < 16 && network[MOST_IN_FLIGHT - 1] == 0);
        place = MOST_IN_FLIGHT - 1;
        do
        :: place > 0 && network[place - 1] < packed -> network[place] = network[place - 1]; place--
        :: else -> break
        od;
        network[place] = packed; changed = 1
    :: else
    fi;
    packed = 0; place = 1;
    do
    :: place <= R + 1 -> packed = packed | copy[place] << (place - 1); place++
    :: else -> break
    od;
    first_replica = packed & 1; contiguous = (packed & (packed + 1)) == 0; bounded = packed >> R == 0;
    assert(first_replica); assert(contiguous); assert(bounded)
}

/* Sets `slot` to the node's highest replica, or 0. */
inline begin(node) {
    here = node; client = node; number = 0; answer = 0; changed = 0; slot = R;
    do
    :: slot > 0 && !(copy[slot] && OWNER(slot) == node) -> slot--
    :: else -> break
    od
}

/* A request that changes nothing is not used up. */
inline add(node) {
    begin(node); slot++; count(); finish();
    adds[node] = adds[node] - changed
}

inline delete(node) {
    begin(node);
    if
    :: slot > KEEP_FIRST && lock[slot] == FREE -> take_lock(FOR_DELETE); slot++; kind = EXISTS
    :: else -> kind = 0
    fi;
    finish();
    deletes[node] = deletes[node] - changed
}

inline deliver(from) {
    packed = network[from]; place = from;
    do
    :: place < MOST_IN_FLIGHT - 1 -> network[place] = network[place + 1]; place++
    :: else -> break
    od;
    network[place] = 0;
    kind = packed >> 11; client = packed >> 8 & 7; slot = packed >> 5 & 7; number = packed >> 1 & 15;
    answer = packed & 1; here = RECEIVER;
    finish()
}

active proctype cluster() {
end:
    do
    STEPS
    od
}
