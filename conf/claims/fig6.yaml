defaults: [fig6]
name: evidence-fig6
m: 10000
trials: 16
