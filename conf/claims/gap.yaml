defaults: [fig1]
name: evidence-gap
r: [1, 2, 4, 8, 16, 32]
m: 8000
trials: 20
