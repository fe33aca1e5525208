------------------------------ MODULE Fairness ------------------------------
(* The fair runs of some state graphs, and whether each run settles.        *)
(*                                                                          *)
(* tlc.rs writes the module Graphs. Each of its Cases has                   *)
(*   seed    which table it is                                              *)
(*   length  the length of each timer                                       *)
(*   unmet   the states in which the property does not hold                 *)
(*   edges   for each state, its steps: <<target, kind, subject, restarted>>*)
(* A step's subject is the message that it delivers or the timer that it    *)
(* fires. Target 0 is outside the bounds. A firing that the budgets cannot  *)
(* pay for leads there, so a running timer is always enabled.               *)
EXTENDS Naturals, Graphs

VARIABLES seed, state, lap
vars == <<seed, state, lap>>

Case == Cases[seed]
Edges == IF state = 0 THEN {} ELSE Case.edges[state]

(* A step back to the same state flips lap, or it would be stuttering. *)
Take(IsWanted(_)) ==
  \E edge \in Edges :
    /\ IsWanted(edge)
    /\ state' = edge[1]
    /\ lap' = (edge[1] = state /\ ~lap)
    /\ seed' = seed

Deliver(message) == Take(LAMBDA edge : edge[2] = "deliver" /\ edge[3] = message)
Lose == Take(LAMBDA edge : edge[2] = "lose")
Recover == Take(LAMBDA edge : edge[2] = "recover")

(* A restart excuses a timer from firing, unless a longer timer made it. *)
FireOrPostpone(timer) ==
  Take(LAMBDA edge :
    \/ edge[2] = "fire" /\ edge[3] = timer
    \/ /\ timer \in edge[4]
       /\ edge[2] = "fire" => Case.length[edge[3]] <= Case.length[timer])

Init == seed \in DOMAIN Cases /\ state = 1 /\ lap = FALSE
Next == Take(LAMBDA edge : TRUE)

(* Once the faults are over, a message stays deliverable until it is delivered, so weak fairness *)
(* is as good as strong, of which TLC can take only a few. For a timer it is the rule itself: one *)
(* that is cancelled again and again need not fire.                                               *)
Spec ==
  /\ Init
  /\ [][Next]_vars
  /\ SF_vars(Recover)
  /\ SF_vars(Lose)
  /\ \A message \in Messages : WF_vars(Deliver(message))
  /\ \A timer \in Timers : WF_vars(FireOrPostpone(timer))

Settles == <>[](state \notin Case.unmet)
=============================================================================
