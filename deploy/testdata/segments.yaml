# Goes on top of audiences.yaml.
directory: {enabled: true}
api: {audienceId: ""}
traits: [plan, {tier: subscription.tier}]
audiences:
  - {name: nobody, id: "5", when: false}
  - {name: free, id: "23850000000000001", when: '.plan | IN(null, "it''s {{ free }}")'}
