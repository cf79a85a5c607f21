defaults: [fig2]
name: evidence-fig2
m: [4000, 20000]
