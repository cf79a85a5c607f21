defaults: [fig3]
name: evidence-fig3
m: [5000, 20000]
p: [0, 0.1, 0.2, 0.3, 0.4]
