// One migration, as TypeORM generates it. test_schema_tools.py explains the arguments.
const { DataSource, EntitySchema } = require("typeorm");

const identity = { generated: "identity", generatedIdentity: "BY DEFAULT" };
const KEYS = {
  serial: { type: "integer", generated: "increment" },
  identity: { type: "integer", ...identity },
  bigserial: { type: "bigint", generated: "increment" },
  bigidentity: { type: "bigint", ...identity },
  bigint: { type: "bigint" },
  // TypeORM changes a type by dropping the column and adding it, so the rows need a default.
  text: { type: "text", default: () => "gen_random_uuid()" },
};
const [old, key] = process.argv.slice(2);

const wanted = async (source) =>
  (await source.driver.createSchemaBuilder().log()).upQueries.map((it) => it.query);

async function main() {
  const columns = { id: { primary: true, ...KEYS[key] }, n: { type: "integer", nullable: true } };
  const source = new DataSource({
    type: "postgres",
    url: process.env.DATABASE_URL,
    entities: old === "sql" ? [] : [new EntitySchema({ name: "items", columns })],
    migrations: [
      class {
        name = `Change${Date.now()}`;
        up = async (runner) => {
          for (const statement of statements) await runner.query(statement);
        };
      },
    ],
  });
  await source.initialize();
  const statements = old === "sql" ? [key] : await wanted(source);
  const outcome = await source.runMigrations().then(() => "done", sqlstate);
  console.log("migration:", outcome);
  console.log("changes still wanted:", JSON.stringify(await wanted(source)));
  await source.destroy();
}

function sqlstate(error) {
  if (!error.driverError) throw error;
  return error.driverError.code;
}

main();
