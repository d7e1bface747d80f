# Fills a Redmine with the issues of a JSON file, and prints the API key of an ordinary member.
require "json"
plan = JSON.parse(File.read(ARGV[0]))
Redmine::DefaultData::Loader.load("en") if Redmine::DefaultData::Loader.no_data?
Setting.rest_api_enabled = "1"
Setting.cross_project_issue_relations = "1"
Setting.notified_events = []
User.current = admin = User.find_by(admin: true)
admin.update_columns(must_change_passwd: false)
IssueStatus.create!(name: "Not reproduced", is_closed: true)

shop = Project.create!(name: "Shop", identifier: "shop", is_public: false)
mobile = Project.create!(name: "Mobile", identifier: "mobile", is_public: false, parent: shop)
versions = {
  "1.0" => Version.create!(project: shop, name: "1.0", effective_date: "2026-03-02"),
  "m2.0" => Version.create!(project: mobile, name: "m2.0", effective_date: "2026-03-16"),
}
everywhere = {is_for_all: true, tracker_ids: Tracker.ids}
affected = IssueCustomField.create!(name: "Affected version", field_format: "version", **everywhere)
severity = IssueCustomField.create!(name: "Severity", field_format: "enumeration", **everywhere)
levels = %w[Minor Critical].to_h { |name| [name, severity.enumerations.create!(name: name).id] }

issues = plan.map do |row|
  version = versions[row["version"]]
  issue = Issue.new(project: Project.find(version.project_id), author: admin, subject: "An issue")
  issue.tracker = Tracker.find_by(name: row["type"])
  issue.custom_field_values = {affected.id => version.id, severity.id => levels[row["severity"]]}
  issue.save!
  issue
end
plan.zip(issues) do |row, issue|
  if row["is_duplicate"]
    IssueRelation.create!(issue_from: issue, issue_to: issues[0], relation_type: "duplicates")
  end
end
# Redmine itself sets, keeps or clears the closing date; only its value is then put back in time.
plan.zip(issues) do |row, issue|
  row["statuses"].each do |name|
    issue = Issue.find(issue.id)
    issue.status = IssueStatus.find_by(name: name)
    issue.save!(validate: false)
  end
end
plan.zip(issues) do |row, issue|
  created = Time.parse(row["created"])
  closed = issue.reload.closed_on && created + 2.days
  updated = created + (issue.closed? ? 2.days : 5.days)
  issue.update_columns(created_on: created, closed_on: closed, updated_on: updated)
end
versions.each_value { |version| version.update!(status: "closed") }

# One reader for each language, since an export is in its reader's.
keys = ARGV[1..].to_h do |language|
  user = User.new(firstname: "A", lastname: "Reader", mail: "#{language}@example.org")
  user.login, user.language = "reader-#{language}", language
  user.save!
  [shop, mobile].each { |one| Member.create!(user: user, project: one, roles: [Role.givable.last]) }
  [language, user.api_key]
end
puts JSON.generate(keys)
