// What must hold of every snapshot of a run. Each check yields the faults that it finds: `{ text, id }`.
import { isDeepStrictEqual } from 'node:util';
import { isListed } from './database.js';
import { PAGE } from './play.js';
import { totalsOf } from './server.js';

/** How long a known change may wait while the status is `live`. */
const SECOND_OR_SO = 1200;
/** How long it may wait at all on a calm server: a read that is under way, a rest, and another read. */
const CALM_LIMIT = 2000;

const isSaved = (row) => row.id > 0;
const idsOf = (rows) => rows.map((row) => row.id);
const rowsIn = ({ query, snapshot }) => query.rowsOf(snapshot.data);
const hasData = ({ query, snapshot: { data, status } }) =>
  query.isList ? status === 'live' || status === 'stale' || data.some(isSaved) : data !== undefined;

/** The user's writes that may show. A rollback is announced a moment before the promise tells of it. */
const mayShow = ({ writes }, { user, order, at }) =>
  writes.filter((write) => write.user === user && write.called.order < order && !(write.rejected?.at < at));

/** Those that must. One that was made on the resource shows once it is answered. */
const mustShow = (run, sighting) =>
  mayShow(run, sighting)
    .filter((write) => (write.through ? write.begun : write.resolved)?.order < sighting.order)
    .filter((write) => !(write.rejected?.at <= sighting.at));

function* showsOnlyAnswersAndOwnChanges(run, sighting) {
  const { query, snapshot, user, order } = sighting;
  const own = mayShow(run, sighting);
  const isInTime = (answer) => answer.user === user && answer.order < order;

  if (query.name === 'value' && snapshot.data) {
    const { count, edits } = snapshot.data;
    const isIt = ({ totals }) => totals?.count === count && totals.edits === edits;
    if (snapshot.data.user !== user) yield { text: "the last user's value outlived reset()" };
    else if (!run.server.answers.filter(isInTime).some(isIt)) yield { text: 'the value was never answered' };
  }
  for (const row of rowsIn(sighting)) {
    const { id } = row;
    if (run.soundRows.get(row) === user) continue;
    if (!isSaved(row)) {
      if (own.some(({ kind, step }) => kind === 'create' && step === row.label)) continue;
      yield { text: `a new row shows that this user is not creating: ${JSON.stringify(row)}` };
    } else if (row.user !== undefined && row.user !== user) {
      yield { id, text: `the last user's row ${id} outlived reset()` };
    }
    const answered = (run.answersById.get(id) ?? []).filter(isInTime).map((answer) => answer.row);
    const written = own.filter((write) => write.id === id).map((write) => write.changes ?? {});
    const isFrom = (sources, field) => sources.some((source) => source[field] === row[field]);
    const unanswered = Object.keys({ ...answered[0], ...row }).filter(
      (field) => field !== 'user' && field !== 'likes' && !isFrom(answered, field),
    );
    if (!unanswered.length) run.soundRows.set(row, user);
    for (const field of unanswered.filter((name) => !isFrom(written, name))) {
      yield { id, text: `row ${id} shows ${field} = ${row[field]}, which was neither answered nor written` };
    }
  }
}

function* showsEachRowOnceAndInOrder(run, sighting) {
  const { sort } = sighting.query;
  const rows = rowsIn(sighting);
  const labels = rows.flatMap((row) => row.label ?? []);
  if (new Set(idsOf(rows)).size < rows.length) yield { text: 'a row shows twice' };
  if (new Set(labels).size < labels.length) yield { text: `a created row shows twice, among ${labels}` };
  // A new row's key decides ties, and it may be the real one or not.
  const compare = (a, b) => (isSaved(a) && isSaved(b) ? sort(a, b) : sort({ ...a, id: 0 }, { ...b, id: 0 }));
  if (sort && rows.some((row, place) => place && compare(rows[place - 1], row) > 0)) {
    yield { text: 'the rows are not sorted' };
  }
}

function* losesNoRowThatStayed(run, sighting, previous) {
  const { query, at } = sighting;
  if (previous?.user !== sighting.user || query.name === 'page') return;
  const shown = new Set(idsOf(rowsIn(sighting)));
  const before = rowsIn(previous).filter(isSaved);
  for (const [place, { id, edit }] of before.entries()) {
    if (shown.has(id) || mayShow(run, sighting).some((write) => write.kind === 'delete' && write.id === id)) {
      continue;
    }
    const versions = run.database.versionsById.get(id) ?? [];
    const since = versions.filter((version) => version.at <= at && !(version.row?.edit < edit));
    if (!since.length || !since.every(({ row }) => (query.isList ? isListed(row) : row))) continue;
    // A window loses the rows that others push past its end, here or on the server.
    const size = Math.max(1, Math.floor(before.length / query.window)) * query.window;
    if (shown.size >= size && !before.slice(place).some((row) => shown.has(row.id))) continue;
    const isOutside = (list) => !list.slice(0, size).some((row) => row.id === id);
    const lastVersion = run.database.versions.findLast((version) => version.at <= at).number;
    if (query.window && run.database.lists.slice(since[0].number, lastVersion + 1).some(isOutside)) continue;
    yield { id, text: `row ${id} vanished, though the server held it throughout` };
  }
}

function* keepsOwnWrites(run, sighting) {
  const { query } = sighting;
  const rows = rowsIn(sighting);
  for (const { kind, step, id, through } of mustShow(run, sighting)) {
    const row = rows.find((shown) => (kind === 'create' ? shown.label === step : shown.id === id));
    if (kind === 'patch' && row?.mine < step) {
      yield { id, text: `row ${id} shows mine = ${row.mine} after patch ${step}` };
    }
    if (kind === 'delete' && row) yield { id, text: `row ${id} shows after its delete` };
    if (kind === 'create' && through === query && !row && hasData(sighting)) {
      yield { text: `the row of create ${step} does not show` };
    }
  }
}

function* countsEachLikeOnce(run, sighting) {
  const { query, snapshot, order, at } = sighting;
  const id = query.likedId;
  const row = query.name === 'value' ? snapshot.data : rowsIn(sighting).find((shown) => shown.id === id);
  if (!row) return;
  const isLike = (write) => write.kind === 'like' && write.id === id;
  const isUndone = (write) => write.rejected?.at < at && !run.server.runs.has(write.step);
  const most = run.writes.filter(
    (write) => isLike(write) && write.called.order < order && !isUndone(write),
  ).length;
  // A change that is made before its row has been read has nothing to change.
  const least = mustShow(run, sighting).filter((write) => isLike(write) && write.hasRow).length;
  if (row.likes > most) yield { id, text: `row ${id} shows ${row.likes} likes, of ${most} that were made` };
  if (row.likes < least) yield { id, text: `row ${id} stepped back to ${row.likes} likes, from ${least}` };
}

/** Yields the ways in which a snapshot that shows at `at` lacks a change that the client knew of by `knownBy`. */
function* lacks(run, sighting, at, knownBy, isExcused = () => false) {
  const { database, setup } = run;
  const { query, snapshot } = sighting;
  const rows = rowsIn(sighting).filter(isSaved);
  const shown = new Map(rows.map((row) => [row.id, row]));
  const own = mayShow(run, sighting);
  const isDeleted = (id) => own.some((write) => write.kind === 'delete' && write.id === id);
  const unsettled = own.filter((write) => write.kind !== 'like' && !(write.resolved?.at < knownBy)).length;

  // Events may overtake each other, so the oldest list that may show is the one before the first unknown change.
  const versions = database.versions.filter((version) => version.at <= at);
  const firstUnknown = versions.findIndex((version) => version.knownAt > knownBy);
  const lists = database.lists.slice(
    (firstUnknown < 0 ? versions.length : firstUnknown) - 1,
    versions.length,
  );

  // Nothing may tell that a first load has skipped a row, until word comes of the write that shifted its pages.
  const load = run.sightings.find(
    (each) => each.query === query && each.user === sighting.user && hasData(each),
  );
  const mayHaveSkipped = versions[firstUnknown]?.at <= load?.at;
  const mustHave = (id) => !mayHaveSkipped && !isDeleted(id);

  const count = { least: -unsettled, most: unsettled };
  for (const [id, all] of database.versionsById) {
    const past = all.length === 1 && !all[0].number ? all : all.filter((version) => version.at <= at);
    const lastKnown = past.findLastIndex((version) => version.knownAt <= knownBy);
    const possible = past.slice(Math.max(0, lastKnown)).map((version) => version.row);
    if (lastKnown < 0) possible.push(undefined);
    const belongs = query.id ? Boolean : isListed;
    const mayBelong = possible.some(belongs);
    const mustBelong = possible.every(belongs);
    count.least += mustBelong;
    count.most += mayBelong;

    const row = shown.get(id);
    const isHeld = query.isList ? !query.window : query.id === id;
    if (isExcused(id)) continue;
    if (row && !mayBelong) yield { id, text: `row ${id} has left and still shows` };
    else if (row && possible.every((version) => !version || version.edit > row.edit) && lastKnown >= 0) {
      yield { id, text: `row ${id} still shows edit ${row.edit}` };
    } else if (!row && isHeld && mustBelong && mustHave(id)) yield { id, text: `row ${id} is missing` };
  }
  if (isExcused()) return;

  const total = query.name === 'page' ? snapshot.data.count : snapshot.count;
  if (total < count.least || total > count.most) {
    yield { text: `count is ${total}, and not from ${count.least} to ${count.most}` };
  }
  const isShownAs = (slice) => (list) =>
    isDeepStrictEqual(
      idsOf(rows).filter((id) => !isDeleted(id)),
      idsOf(slice(list)).filter((id) => !isDeleted(id)),
    );
  if (query.name === 'value') {
    const isIt = (totals) => totals.count === snapshot.data.count && totals.edits === snapshot.data.edits;
    if (!lists.map(totalsOf).some(isIt)) yield { text: 'the value is out of date' };
  } else if (query.name === 'page') {
    const isIt = isShownAs((list) => list.slice(PAGE.offset, PAGE.offset + PAGE.limit));
    if (!lists.some(isIt)) yield { text: `the page of ${idsOf(rows)} is out of date` };
  } else if (query.window) {
    const tops = lists.map((list) => new Set(idsOf(list.slice(0, Math.max(0, query.window - unsettled)))));
    for (const id of tops[0]) {
      if (shown.has(id) || !mustHave(id) || !tops.every((top) => top.has(id))) continue;
      yield { id, text: `row ${id} is missing from the window` };
    }
  } else if (query.name === 'list' && !setup.isLarge && setup.events !== 'exact') {
    const order = idsOf(lists.at(-1));
    const hasSettled = !unsettled && lists.every((list) => isDeepStrictEqual(idsOf(list), order));
    const [wanted, found] = [order, idsOf(rows)].map((ids) =>
      ids.filter((id) => shown.has(id) && order.includes(id)),
    );
    if (hasSettled && !isDeepStrictEqual(found, wanted)) {
      yield { text: `the order is ${found}, and not ${wanted}` };
    }
  }
}

/** Judged as of the last instant at which the snapshot showed. */
function* isCurrentOrSaysSo(run, sighting, until) {
  const { query, snapshot } = sighting;
  if (snapshot.status === 'live') {
    for (const { id, text } of lacks(run, sighting, until, until - SECOND_OR_SO)) {
      yield {
        id,
        text: `${text} at ${until} ms, over a second after the client heard, and the status is live`,
      };
    }
  } else if (snapshot.status === 'error' && snapshot.error.status !== 429) {
    yield { text: `the status is error: ${snapshot.error.message}` };
  } else if (run.setup.isCalm && hasData(sighting)) {
    // An optimistic change holds back its own row or value, and a pending create holds back new rows.
    const held = run.writes.filter(
      (write) =>
        write.through === query && write.begun.at <= until && !(write.resolved?.at < until - CALM_LIMIT),
    );
    const holds = (kind) => held.some((write) => write.kind === kind);
    const isExcused = (id) =>
      id === undefined
        ? query.name === 'value' && holds('like')
        : (id === query.likedId && holds('like')) ||
          (holds('create') && !rowsIn(sighting).some((row) => row.id === id));
    for (const { id, text } of lacks(run, sighting, until, until - CALM_LIMIT, isExcused)) {
      yield {
        id,
        text: `${text} at ${until} ms, over ${CALM_LIMIT} ms after the client heard, on a quick server`,
      };
    }
  }
}

function* startsAfresh(run, sighting) {
  const { snapshot, user, order } = sighting;
  const wasAnswered = run.server.answers.some((answer) => answer.user === user && answer.order < order);
  if (!wasAnswered && snapshot.status === 'live' && snapshot.data !== null) {
    yield { text: 'the status is live before this user has had an answer' };
  }
}

/** All the faults of a run, the earliest first: `{ text, query, id, at, order }`. */
export function faultsOf(played) {
  const run = { ...played, answersById: new Map(), soundRows: new WeakMap() };
  for (const { rows = [], user, order } of run.server.answers) {
    for (const row of rows) {
      if (!run.answersById.has(row.id)) run.answersById.set(row.id, []);
      const answers = run.answersById.get(row.id);
      if (answers.at(-1)?.row !== row || answers.at(-1).user !== user) answers.push({ row, user, order });
    }
  }

  const faults = run.server.overlaps.map((overlap) => ({ ...overlap, text: 'two reads overlap' }));
  for (const { step, user, kind, begun, error } of run.writes) {
    const isLost = error && !error.status && error.code !== 'closed';
    if (isLost && (run.setup.isCalm || run.setup.events === 'pushed')) {
      faults.push({ ...begun, text: `${kind} ${step} was lost: ${error.message}` });
    }
    const users = run.server.runs.get(step) ?? [];
    if (users.length > 1) faults.push({ ...begun, text: `${kind} ${step} ran twice` });
    if (users.some((other) => other !== user)) {
      faults.push({ ...begun, text: `${kind} ${step} ran as the next user` });
    }
  }
  for (const query of run.queries) {
    const sightings = run.sightings.filter((sighting) => sighting.query === query);
    for (const [index, sighting] of sightings.entries()) {
      const [previous, next] = [sightings[index - 1], sightings[index + 1]];
      const report = (found, { at, order }) =>
        faults.push(...[...found].map((fault) => ({ ...fault, query: query.name, at, order })));
      report(keepsOwnWrites(run, sighting), sighting);
      report(countsEachLikeOnce(run, sighting), sighting);
      if (sighting.snapshot !== previous?.snapshot || sighting.user !== previous.user) {
        report(startsAfresh(run, sighting), sighting);
        report(showsOnlyAnswersAndOwnChanges(run, sighting), sighting);
        report(showsEachRowOnceAndInOrder(run, sighting), sighting);
        report(losesNoRowThatStayed(run, sighting, previous), sighting);
      }
      if (next && (next.snapshot !== sighting.snapshot || next === sightings.at(-1))) {
        report(isCurrentOrSaysSo(run, sighting, next.at), next);
      }
    }
  }
  return faults.sort((a, b) => a.order - b.order);
}
