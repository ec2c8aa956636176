class CreateUsers < ActiveRecord::Migration[6.1]
  def change
    create_table :users do |t|
      t.string :name, limit: 60, index: { unique: true }
      t.integer :visits
    end
    create_table(:posts) { |t| t.references :user, foreign_key: true }
  end
end
