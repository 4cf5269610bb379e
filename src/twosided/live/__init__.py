"""Experiments on real traffic, each of which is kept in one SQLite file.

The file holds the experiment's first settings and a log that only grows. Everything else is
computed from those. `experiment.py` is the public interface, and `store.py` describes the file.

- To ask: `replay.py` brings the policy's learner up to date with the log, and `asking.py` has it
  choose and records the pulls.
- To tell: `reading.py` and `batch.py` turn the user's input into a `Batch`, which
  `facts/batches.py` checks and records.
- To get an answer: `facts/log.py` reads the log back, and `findings.py` hands it to `answers/`.

The modules of this folder and of `facts/` use these terms:

- An *event* is a row of the table `events`: an *ask* (a pull that was handed out), a reward, or a
  cancellation. A reward or a cancellation *answers* at most one ask, and an ask without an answer
  is *pending*. An ask's number is its *ticket*. A reward's `count` or `events` is something else:
  the number of impressions, visits or the like that it is the total of.
- A *change* is a row of the table `changes`, such as a new label, a correction or the totals of a
  period. Events and changes together are the *facts*.
- The *head* says how far the log went at one moment. A *restart* is a change at which the learner
  starts anew from all facts, where otherwise it follows the events one by one.
- A *cell* is the number under which the file stores a combination, and it never changes. An *arm*
  is the combination's flat index in a grid, and it shifts when labels are added or archived. The
  file's column `arm` holds cells.
- A combination is *open* if it may be handed out. A period or a ticket is *open* while its
  *window*, the time that a reward may take to come, has not ended.
- A *further outcome* is a quantity beside the reward, such as a cost, that a limit or a trade-off
  names.
- A choice is *served* if `choose` or the server drew it from the published shares. A *stamp* is the
  record of when a choice was made, and for whom.
"""
