# ActiveRecord 6.1 or later, through the calls behind Rails' db: tasks and test helpers.
require "logger"
require "yaml"
require "active_record"
require "active_record/fixtures"

class User < ActiveRecord::Base; end
class Post < ActiveRecord::Base; end

Tasks = ActiveRecord::Tasks::DatabaseTasks

def db = ActiveRecord::Base.connection
def config = ActiveRecord::Base.connection_db_config
def show(step, *ids) = puts("#{step}: #{ids.join(' ')}")
def sign_up(step, **fields) = show(step, User.create!(name: step, **fields).id)
def named(*names) = names.map { |name| { name: name, visits: 1 } }

def load_fixtures
  ActiveRecord::FixtureSet.reset_cache
  ActiveRecord::FixtureSet.create_fixtures("#{__dir__}/fixtures", %w[users posts])
end

def seed(step)
  User.create!(id: 100, name: "seeded")
  sign_up step
end

def trade
  seed "after a seeded id"
  User.insert_all!(named("a", "b", "c", "d"))
  sign_up "after insert_all!"
  User.insert_all(named("a", "e", "b"))
  sign_up "after insert_all"
  target = db.supports_insert_conflict_target? ? { unique_by: :name } : {}
  User.upsert_all(named("f", "a", "g"), **target)
  sign_up "after upsert_all"
  show "create_or_find_by", User.create_or_find_by(name: "a").id, User.create_or_find_by(name: "h").id
  begin
    Post.create!(id: 2**63 - 1, user_id: -1)
  rescue ActiveRecord::InvalidForeignKey
    show "after a missing parent", Post.create!(user_id: 100).id
  end
  show "all", User.order(:id).ids
end

# What a test run does to its database.
def test_cycle
  load_fixtures
  sign_up "after fixtures"
  show "post after fixtures", Post.create!(user_id: 7).id
  db.truncate_tables("users", "posts")
  sign_up "after truncate_tables"
  seed "explicit ids still count"
  db.truncate("posts")
  show "after truncate", Post.create!(user_id: 100).id
end

# db:schema:dump, then db:test:prepare.
def reload_schema(format)
  Tasks.dump_schema(config, format)
  Tasks.purge(config)
  Tasks.load_schema(config, format)
  seed "after loading the #{format} schema"
end

def fixtures_again
  load_fixtures
  3.times { Post.create!(user_id: 7) }
  load_fixtures
  show "after fixtures", Post.create!(user_id: 7).id
end

ENV["VERBOSE"] = "false"
ActiveRecord::Migration.verbose = false
ActiveRecord::Base.establish_connection(ENV.fetch("DATABASE_URL").sub("mysql:", "mysql2:"))
Tasks.db_dir = Dir.pwd
Tasks.env = config.env_name
migrations = ActiveRecord::VERSION::MAJOR < 7 ? [db.schema_migration] : []
ActiveRecord::MigrationContext.new("#{__dir__}/migrate", *migrations).migrate

case ARGV.fetch(0)
when "trade" then trade
when "test" then test_cycle
when "fixtures-again" then fixtures_again
when "schema"
  reload_schema ARGV.fetch(1).to_sym
  test_cycle
end
