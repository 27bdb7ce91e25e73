import type { Behaviour, Randomness } from "../suite/case.js";
import { batching } from "./batching.js";
import { caches } from "./caches.js";
import { callOrder } from "./call-order.js";
import { callbacks } from "./callbacks.js";
import { commits } from "./commits.js";
import { conditions } from "./conditions.js";
import { generated } from "./contract/generated.js";
import { contract } from "./contract/index.js";
import { counts } from "./counts.js";
import { cursors } from "./cursors.js";
import { deleteTree } from "./delete-tree.js";
import { evictions } from "./evictions.js";
import { expiry } from "./expiry.js";
import { expiryChanges } from "./expiry-changes.js";
import { faults } from "./faults.js";
import { handles } from "./handles.js";
import { increments } from "./increments.js";
import { invariants } from "./invariants.js";
import { joinedSets } from "./joined-sets.js";
import { keys } from "./keys.js";
import { limits } from "./limits.js";
import { linearizability } from "./linearizability.js";
import { listings } from "./listings.js";
import { loadSave } from "./load-save.js";
import { locks } from "./locks.js";
import { lookup } from "./lookup.js";
import { migrations } from "./migrations.js";
import { model } from "./model.js";
import { order } from "./order.js";
import { paging } from "./paging.js";
import { partitions } from "./partitions.js";
import { schemas } from "./schemas.js";
import { scopes } from "./scopes.js";
import { states } from "./states.js";
import { transactions } from "./transactions.js";
import { updates } from "./updates.js";
import { values } from "./values.js";
import { versions } from "./versions.js";
import { watch } from "./watch.js";

/** The whole suite, from the plainest rules to those that build on them. */
export function behaviours(randomness: Randomness): Behaviour[] {
  return [
    ...contract,
    generated(randomness),
    keys,
    order,
    values,
    conditions,
    versions,
    expiry,
    expiryChanges,
    evictions,
    listings,
    paging,
    cursors,
    counts,
    deleteTree,
    commits,
    transactions,
    updates,
    increments,
    callOrder,
    callbacks,
    batching,
    scopes,
    schemas,
    limits,
    handles,
    faults,
    partitions,
    loadSave,
    joinedSets,
    lookup,
    watch,
    locks,
    caches,
    states,
    migrations(randomness),
    invariants,
    linearizability(randomness),
    model(randomness),
  ];
}
