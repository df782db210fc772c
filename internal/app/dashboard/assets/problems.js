// What is amiss with the sites' input, and what to do about it.
import {advice, byId, html, joined, name, phrase, pill, show} from './dom.js';
import {count, moment, plural} from './format.js';
import {siteLink} from './route.js';
import {inZone} from './sentences.js';

const some = (nodes, more, atLeast) => [joined(nodes, ', '), more > 0 && ` and ${atLeast ? 'at least ' : ''}${count(more)} more`];

export function drawProblems(problems, withSites) {
  const list = (problems ?? []).toSorted((a, b) => Boolean(a.harmless) - Boolean(b.harmless));
  byId('problems-card').hidden = list.length === 0;
  show(byId('problem-count'), plural(list.length, 'item'));
  show(byId('problems'), list.map(problem => {
    const facts = [
      problem.count > 0 && plural(problem.count, problem.kind === 'Rejected' ? 'message' : problem.kind === 'Note' ? 'time' : 'cell'),
      withSites && problem.sites?.length > 0 && ['at ', some(problem.sites.map(siteLink), problem.more_sites, problem.at_least)],
      problem.time && `the latest at ${moment(problem.time)}`,
    ].filter(Boolean);
    return html('li', {}, html('span', {}, pill(problem.harmless ? '' : 'warn', problem.kind)), html('div', {},
      html('p', {}, problem.fields?.length > 0 && [html('strong', {}, some(problem.fields.map(name), problem.more_fields)), ': '], phrase(advice(inZone(problem.text))),
        facts.length > 0 && html('span', {class: 'quiet'}, ' (', joined(facts, ', '), ')')),
      problem.advice && html('p', {class: 'quiet'}, advice(problem.advice))));
  }));
}
