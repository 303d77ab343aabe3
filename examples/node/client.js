// Streams demands to the service, and prints the curtailments of the plan that answers them.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const PROTO = fileURLToPath(new URL("../../proto/gasservice/v1/gas_service.proto", import.meta.url));
const definition = protoLoader.loadSync(PROTO, { keepCase: true, longs: Number, enums: String, defaults: true });
const { GasService } = grpc.loadPackageDefinition(definition).gasservice.v1;

const { GASSERVICE_TOKEN, GASSERVICE_CA_FILE, GASSERVICE_CERTIFICATE_FILE, GASSERVICE_KEY_FILE } = process.env;
const metadata = new grpc.Metadata();
if (GASSERVICE_TOKEN) metadata.set("authorization", `Bearer ${GASSERVICE_TOKEN}`);

// Clear text only within this machine.
function transport(address) {
  const files = [GASSERVICE_CA_FILE, GASSERVICE_KEY_FILE, GASSERVICE_CERTIFICATE_FILE];
  const local = /^(localhost|127\.0\.0\.1|\[::1\]):/.test(address);
  if (local && !files.some(Boolean)) return grpc.credentials.createInsecure();
  return grpc.credentials.createSsl(...files.map((file) => (file ? readFileSync(file) : null)));
}

// Asks for each flow from now to the end of the horizon, and returns the forecast revision that holds them all.
async function streamDemands(client, state, demands) {
  const times = [state.time, { seconds: state.time.seconds + state.horizon.seconds }];
  const stream = client.StreamDemands(metadata);
  for (const { id, flow } of demands) {
    const series = { interpolation: "INTERPOLATION_STEP", times, values: [flow] };
    stream.write({ request_id: randomUUID(), demands: [{ delivery_id: id, desired_kg_per_s: series }] });
  }
  stream.end();
  let revision;
  for await (const answer of stream) {
    if (answer.refusal) throw new Error(`refused: ${answer.refusal.message}`);
    revision = answer.forecast_revision;
  }
  return revision;
}

// Waits for the first cycle that has seen that forecast revision.
async function planAnswering(client, state, ids, forecastRevision) {
  const request = { after_revision: state.latest_revision, view: "PLAN_VIEW_CURTAILMENTS", delivery_ids: ids };
  const watch = client.WatchPlans(request, metadata);
  for await (const { plan, failed_cycle } of watch) {
    if (plan?.forecast_revision >= forecastRevision) return plan;
    if (failed_cycle?.forecast_revision >= forecastRevision) throw new Error(`no plan: ${failed_cycle.message}`);
  }
  throw new Error("the service ended the watch");
}

function print(plan) {
  const iso = (time) => new Date(time.seconds * 1000).toISOString().replace(".000", "");
  console.log(`plan ${plan.revision}: ${plan.mode}, ${plan.verdict}`);
  for (const cut of plan.curtailments) {
    const amounts = `${cut.granted_kg.toFixed(0)} of ${cut.desired_kg.toFixed(0)} kg`;
    const span = `${iso(cut.start_time)} to ${iso(cut.end_time)}`;
    const cause = cut.cause?.description ?? "its owner";
    console.log(`delivery ${cut.component_id}, ${span}: ${amounts}, limited by ${cause}`);
  }
  if (plan.curtailments.length === 0) console.log("nothing is curtailed");
}

async function negotiate(address, demands) {
  const client = new GasService(address, transport(address));
  const call = (method, request) => promisify(client[method]).call(client, request, metadata);
  const state = await call("GetState", {});
  const revision = await streamDemands(client, state, demands);
  // On the wall clock a cycle follows by itself.
  if (state.clock === "CLOCK_STEPPED") await call("Replan", { view: "PLAN_VIEW_SUMMARY" });
  print(await planAnswering(client, state, demands.map(({ id }) => id), revision));
}

const [address, ...pairs] = process.argv.slice(2);
const demands = pairs.map((pair) => pair.split("=")).map(([id, flow]) => ({ id, flow: Number(flow || NaN) }));
if (demands.length === 0 || demands.some(({ flow }) => Number.isNaN(flow))) {
  console.error("usage: node client.js HOST:PORT DELIVERY=KG_PER_S...");
  process.exit(2);
}
try {
  await negotiate(address, demands);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
process.stdout.write("", () => process.exit()); // an open watch would keep the process alive
