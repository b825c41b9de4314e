Minimize
 cost: 50 spot + 52 rail + 0 stock + 56 contract + 60 barge + 58 truck
Subject To
 demand: spot + rail + stock + contract + barge + truck = 100
 land: rail + truck <= 60
Bounds
 spot <= 70
 stock <= 10
End
