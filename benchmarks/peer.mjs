// Times the peer evaluator on the cases from standard input. See evaluation.py.
import { readFileSync } from "node:fs";
import { runSimulation } from "@cloud-copilot/iam-simulate";

const NAMES = { Allowed: "allowed", ExplicitlyDenied: "explicitDeny", ImplicitlyDenied: "implicitDeny" };
const named = (policies) => policies.map((policy, index) => ({ name: `p${index}`, policy }));
const simulations = JSON.parse(readFileSync(0, "utf8")).map((each) => ({
  identityPolicies: named(each.identity),
  permissionBoundaryPolicies: each.boundaries.length ? named(each.boundaries) : undefined,
  serviceControlPolicies: each.scps.length ? [{ orgIdentifier: "root", policies: named(each.scps) }] : [],
  resourceControlPolicies: [],
  request: {
    principal: each.principal,
    action: each.action,
    resource: { accountId: each.account, resource: each.resource },
    contextVariables: each.context,
  },
}));

async function decide(some) {
  const answers = [];
  for (const simulation of some) answers.push(NAMES[(await runSimulation(simulation, {})).overallResult]);
  return answers;
}

await decide(simulations.slice(0, 500));
const began = performance.now();
const answers = await decide(simulations);
console.log(JSON.stringify({ rate: (1000 * answers.length) / (performance.now() - began), answers }));
