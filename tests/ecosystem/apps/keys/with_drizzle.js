// One migration, as drizzle-kit generates it. test_schema_tools.py explains the arguments.
const { generateDrizzleJson, generateMigration, pushSchema } = require("drizzle-kit/api");
const { drizzle } = require("drizzle-orm/node-postgres");
const pg = require("drizzle-orm/pg-core");

const KEYS = {
  serial: () => pg.serial(),
  identity: () => pg.integer().generatedByDefaultAsIdentity(),
  bigserial: () => pg.bigserial({ mode: "number" }),
  bigidentity: () => pg.bigint({ mode: "number" }).generatedByDefaultAsIdentity(),
  bigint: () => pg.bigint({ mode: "number" }),
  text: () => pg.text(),
};
const [old, key] = process.argv.slice(2);

const schema = (key) =>
  key === "none" ? {} : { items: pg.pgTable("items", { id: KEYS[key]().primaryKey(), n: pg.integer() }) };

async function main() {
  const db = drizzle(process.env.DATABASE_URL);
  const snapshot = (key) => generateDrizzleJson(schema(key));
  const statements = old === "sql" ? [key] : await generateMigration(snapshot(old), snapshot(key));
  const migration = db.transaction(async (transaction) => {
    for (const statement of statements) await transaction.execute(statement);
  });
  console.log("migration:", await migration.then(() => "done", (error) => error.cause.code));
  if (old !== "sql") {
    const { statementsToExecute } = await pushSchema(schema(key), db);
    console.log("\nchanges still wanted:", JSON.stringify(statementsToExecute));
  }
  await db.$client.end();
}

main();
