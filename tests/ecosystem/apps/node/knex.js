// Knex's schema builder and inserts.
const url = process.env.DATABASE_URL;
const db = require("knex")({ client: url.startsWith("mysql") ? "mysql2" : "pg", connection: url });

const named = (...names) => names.map((name) => ({ name, visits: 1 }));

/** Shows the ids that the table has gained. */
async function step(name, action, table = "users") {
  const ids = () => db(table).orderBy("id").pluck("id");
  const before = await ids();
  await action;
  console.log(`${name}:`, (await ids()).filter((id) => !before.includes(id)).join(" "));
}

async function main() {
  await db.schema.createTable("users", (table) => {
    table.increments();
    table.string("name", 40).unique();
    table.integer("visits");
  });
  const insert = (rows) => db("users").insert(rows);
  await step("seeded", insert([{ id: 1, name: "admin" }, { id: 5, name: "guest" }]));
  await step("batch", insert(named("a", "b", "c", "d")));
  await step("mixed batch", insert([{ name: "e" }, { id: 100, name: "f" }, { id: null, name: "g" }]));
  await step("ignore", insert(named("a", "h", "b")).onConflict("name").ignore());
  await step("merge", insert(named("i", "a", "j")).onConflict("name").merge());
  await step("after the conflicts", insert(named("k")));
  await db("users").truncate();
  await step("after truncate", insert(named("a")));

  await db.schema.createTable("tags", (table) => table.string("name"));
  await db("tags").insert([{ name: "a" }, { name: "b" }]);
  await db.schema.alterTable("tags", (table) => table.increments());
  await step("key added later", db("tags").insert([{ id: 0 }, { id: 20 }, { id: null }]), "tags");
}

main().finally(() => db.destroy());
