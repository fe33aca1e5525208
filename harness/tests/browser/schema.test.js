// The JSON Schema of scenarios, in a validator that is not ours.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";

import Ajv from "ajv";
import { parse } from "smol-toml";

const inRepository = (name) => new URL(`../../../${name}`, import.meta.url);
const read = (name) => fs.readFileSync(inRepository(name), "utf8");
const validate = new Ajv({ strictTypes: false }).compile(JSON.parse(read("docs/scenario.schema.json")));

test("every built-in scenario is valid", () => {
  const names = fs.readdirSync(inRepository("harness/scenarios"), { recursive: true });
  const scenarios = names.filter((name) => name.endsWith(".toml"));
  assert.ok(scenarios.length > 100);
  for (const name of scenarios) {
    assert.ok(validate(parse(read(`harness/scenarios/${name}`))), `${name}: ${JSON.stringify(validate.errors)}`);
  }
});

test("a mistake is not, nor is another protocol's key", () => {
  for (const mistake of [
    "nodez = 3",
    "nodes = 0",
    "variant = 'hard'",
    "faults.dorp = 1",
    "fixes.tombstones = true",
    "params.winners = 2",
    "params.lookup = 'quick'",
    "workload.put = 1",
    "expect.bounded = 'fails'",
    "sim.params.replica = 1",
    "sim.churn.days = 1",
  ]) {
    assert.ok(!validate(parse(`protocol = 're'\n${mistake}`)), mistake);
  }
});
