defaults: [fig8]
name: evidence-fig8
m: 10000
T: [10, 30, 50, 100, 200]
trials: 40
