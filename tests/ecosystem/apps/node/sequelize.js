// Sequelize's models. It sends DEFAULT or NULL for the rows of a batch that have no id.
const { DataTypes, Sequelize, UniqueConstraintError } = require("sequelize");

const db = new Sequelize(process.env.DATABASE_URL, { logging: false, define: { timestamps: false } });
const User = db.define("user", {
  name: { type: DataTypes.STRING(40), unique: true },
  visits: DataTypes.INTEGER,
});

const show = (step, ...users) => console.log(`${step}:`, ...users.map((user) => user.id));
const signUp = async (step, fields) => show(step, await User.create({ name: step, ...fields }));
const named = (...names) => names.map((name) => ({ name, visits: 1 }));

async function main() {
  await db.sync();
  await db.getQueryInterface().bulkInsert("users", [{ id: 1, name: "admin" }, { id: 5, name: "guest" }]);
  await signUp("after a seeder");
  await signUp("explicit", { id: 100 });
  await signUp("null", { id: null });
  show("bulkCreate", ...(await User.bulkCreate(named("a", "b", "c", "d"))));
  await User.bulkCreate([{ name: "e" }, { id: 200, name: "f" }, { name: "g" }]);
  await signUp("after a mixed batch");
  await User.bulkCreate(named("a", "h", "b"), { ignoreDuplicates: true });
  await signUp("after ignoreDuplicates");
  await User.bulkCreate(named("i", "a", "j"), { updateOnDuplicate: ["visits"], conflictAttributes: ["name"] });
  await signUp("after updateOnDuplicate");
  show("upsert", (await User.upsert({ name: "a", visits: 7 }))[0]);
  show("findOrCreate", (await User.findOrCreate({ where: { name: "k" } }))[0]);
  await User.create({ name: "a" }).catch((error) => {
    if (!(error instanceof UniqueConstraintError)) throw error;
  });
  await signUp("after a duplicate");
  await db.sync({ alter: true });
  await signUp("after sync with alter", { id: 300 });
  await signUp("and then");
  show("all", ...(await User.findAll({ order: ["id"] })));
  await User.truncate();
  await signUp("after truncate");
  await db.sync({ force: true });
  await signUp("after sync with force", { id: 7 });
  await signUp("and after that");
}

main().finally(() => db.close());
